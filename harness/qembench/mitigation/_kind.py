"""The mitigation kind: how the harness runs a mitigation method on a task, and scores it."""

import functools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import BaseKind, Metric, Outcome, Recorded, count
from qembench.mitigation import _board, _checks, _fitted, _saved, _statistics, _views
from qembench.mitigation._data import Dataset, groups_of
from qembench.mitigation._export import write_table
from qembench.mitigation._flags import counting_flagged
from qembench.mitigation._method import Learns, Mitigator, Prepares
from qembench.mitigation._phases import Run, interval_columns, run_method, unmitigated
from qembench.mitigation._sample import Sample
from qembench.mitigation._truncation import collecting_truncation

# Margins for rounding errors, which must not decide a comparison of equal numbers.
_COVERAGE_MARGIN = 1e-9
_IMPROVEMENT_MARGIN = 1e-12


class Mitigation(BaseKind):
    """The kind of tasks that ask for ideal expectation values. `BaseKind` describes each member."""

    columns = _board.COLUMNS
    examples = ("trotter6[train=40,validation=10,test=6]",)
    method_abilities = (Mitigator, Prepares, Learns)
    method_checks = _checks.OF_METHODS
    task_checks = _checks.OF_TASKS

    more_columns = staticmethod(_board.more_columns)
    remarks = staticmethod(_board.remarks)
    plots = staticmethod(_views.plots)
    archived = staticmethod(_views.archived)
    apply = staticmethod(_fitted.apply)
    tabulate = staticmethod(_fitted.tabulate)
    check_model = staticmethod(_saved.check_model)

    def evaluate(self, data: Dataset, method: Any, seed: int) -> Outcome:
        """Fit the method, and score its estimates of the test samples."""
        _require_dataset(data)
        with collecting_truncation():  # These values are not the method's, nor are their errors.
            raw = unmitigated(data)  # first, so that it also warms the backend up
            provenance = _provenance(data)
        with (
            collecting_truncation() as truncation_errors,
            counting_flagged(data.test.samples) as flagged,
        ):
            if isinstance(method, Recorded):
                run = Run(np.array([data.recorded[method.name]]), cost={}, seconds={})
            else:
                run = run_method(data, method, seed)
        if flagged["weak signal"]:
            count("weak_signals", flagged["weak signal"])
        groups = np.unique(groups_of(data.test), return_inverse=True)[1]  # renumbered from 0
        return Outcome(
            metrics=_metrics(data, run.answers, raw, groups),
            counts={"samples": len(data.test.samples), "groups": groups.max() + 1},
            cost=run.cost,
            seconds=run.seconds,
            samples={
                "estimate": run.answers[0],
                "ideal": data.test.ideal,
                "raw": raw,
                "group": groups,
                "depth": _depths(data.test.samples),
                **interval_columns(run.answers),
            },
            provenance=provenance | _method_provenance(method, truncation_errors),
        )

    def predict(self, data: Dataset, method: Any, seed: int) -> NDArray[np.float64]:
        """Fit the method, and return its test estimates: float64, shape (test samples,)."""
        return run_method(data, method, seed).answers[0]

    def fit(self, data: Dataset, method: Any, seed: int) -> Mapping[str, Any]:
        """Fit the method as a model, and return the description of the fit."""
        _require_dataset(data)
        return _fitted.fit(data, method, seed)

    def probe(self, data: Dataset, method: Any, about: Mapping[str, Any]) -> NDArray[np.float64]:
        """Return a model's test estimates as one row, and the ends of any intervals as two more."""
        estimates, intervals = _fitted.tabulate(data, method, about["seed"], about)
        return np.array([estimates, *intervals.values()])

    def p_value(self, a: Mapping[str, NDArray[Any]], b: Mapping[str, NDArray[Any]]) -> float:
        """Test whether two methods' absolute errors on the same samples have equal means."""
        differences = np.abs(_views.errors(a)) - np.abs(_views.errors(b))
        return _statistics.paired_p_value(differences, a["group"])

    def export_data(self, data: Dataset, folder: Path) -> None:
        """Write the data set as a table that the task `qem-table` reads."""
        write_table(data, folder)


def _metrics(
    data: Dataset, answers: NDArray[np.float64], raw: NDArray[np.float64], groups: NDArray[np.int64]
) -> dict[str, Metric]:
    """Score a method's answers, each figure with a 95% interval over the test groups."""
    estimates, ideal = answers[0], data.test.ideal
    errors = np.abs(estimates - ideal)
    # The widest range of any observable, which bounds an interval that the data leaves open.
    span = 2 * max(np.abs(sample.observable.coeffs).sum() for sample in data.test.samples)
    squared = _statistics.group_means(errors**2, groups, span**2)
    improved = errors < np.abs(raw - ideal) - _IMPROVEMENT_MARGIN
    metrics = {
        "mae": _statistics.group_means(errors, groups, span),
        "rmse": Metric(math.sqrt(squared.value), math.sqrt(squared.low), math.sqrt(squared.high)),
        "cir": _statistics.share(improved, groups),
    }
    if data.metrics:
        metrics |= _statistics.bootstrap(functools.partial(data.metrics, estimates), groups)
    slope = _statistics.slope(ideal, estimates, groups)
    if slope:
        metrics["slope"] = slope
    if len(answers) > 1:
        low, high = answers[1:]
        covered = (low - _COVERAGE_MARGIN <= ideal) & (ideal <= high + _COVERAGE_MARGIN)
        metrics["coverage"] = _statistics.share(covered, groups)
        metrics["interval_width"] = _statistics.group_means(high - low, groups, span)
    return metrics


def _provenance(data: Dataset) -> dict[str, Any]:
    """Return what a row stores about its task, for the board's remarks and plots."""
    assumptions = ["the task's own labels and calibration"]
    if data.assumptions is not None:
        assumptions = list(data.assumptions)
    if data.budget == "estimate":
        assumptions.append("free training shots")
    provenance: dict[str, Any] = {"assumptions": assumptions}
    if data.shot_noise:
        provenance["shot_noise"] = data.shot_noise()
    if data.curve:
        name, positions = data.curve
        provenance["curve"] = [name, [float(position) for position in positions]]
    return provenance


def _method_provenance(method: Any, truncation_errors: Sequence[float]) -> dict[str, Any]:
    """Return why a method has no rank, if it says so, and how inexact its simulations were."""
    provenance: dict[str, Any] = {}
    if reason := getattr(method, "unranked", None):
        provenance["unranked"] = str(reason)
    if truncation_errors:
        provenance["truncation_mean"] = float(np.mean(truncation_errors))
        provenance["truncation_max"] = float(np.max(truncation_errors))
    return provenance


def _require_dataset(data: object) -> None:
    """Tell a task's author if `load` returned something that cannot be run."""
    if not isinstance(data, Dataset):
        raise TypeError(
            f"a mitigation task's load must return a Dataset, not {type(data).__name__}"
        )
    if not callable(data.backend):
        raise TypeError(
            "Dataset.backend must make a backend, as qembench_qem.simulated_backend does"
        )


def _depths(samples: Sequence[Sample]) -> NDArray[np.int64]:
    """Return each sample's number of layers, or its circuit's depth if it has none."""
    circuits = {id(sample.circuit): sample.circuit for sample in samples if not sample.layers}
    depths = {key: _depth(circuit) for key, circuit in circuits.items()}
    return np.array([len(sample.layers) or depths[id(sample.circuit)] for sample in samples])


def _depth(circuit: Any) -> int:
    """Return a circuit's depth as if it had no barriers, at which Qiskit makes the qubits wait."""
    if "barrier" not in circuit.count_ops():
        return circuit.depth()
    without_barriers = circuit.copy_empty_like()
    for step in circuit.data:
        if step.name != "barrier":
            without_barriers.append(step, copy=False)
    return without_barriers.depth()
