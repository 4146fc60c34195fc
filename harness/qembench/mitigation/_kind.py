"""Scores mitigation methods."""

import functools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Metric, Outcome, Recorded
from qembench.mitigation import _board, _checks, _fitted, _statistics, _views
from qembench.mitigation._data import Dataset, groups_of
from qembench.mitigation._export import write_table
from qembench.mitigation._method import Learns, Mitigator, Prepares
from qembench.mitigation._phases import Attempt, drive, unmitigated
from qembench.mitigation._sample import Sample


class Mitigation:
    """The `qembench.Kind` of expectation-value tasks."""

    columns = _board.COLUMNS
    more_columns, remarks = staticmethod(_board.more_columns), staticmethod(_board.remarks)
    examples = ("trotter6[train=40,validation=10,test=6]",)
    method_abilities = Mitigator, Prepares, Learns
    method_checks, task_checks = _checks.OF_METHODS, _checks.OF_TASKS
    plots, archived = staticmethod(_views.plots), staticmethod(_views.archived)
    apply, tabulate = staticmethod(_fitted.apply), staticmethod(_fitted.tabulate)

    def evaluate(self, data: Dataset, method: Any, seed: int) -> Outcome:
        _require_dataset(data)
        raw = unmitigated(data)  # first, so that it also warms the backend up
        if isinstance(method, Recorded):
            attempt = Attempt(np.array([data.recorded[method.name]]), cost={}, seconds={})
        else:
            attempt = drive(data, method, seed)

        test, (estimates, *ends) = data.test, attempt.answers
        groups = np.unique(groups_of(test), return_inverse=True)[1]
        errors = np.abs(estimates - test.ideal)
        span = 2 * max(np.abs(sample.observable.coeffs).sum() for sample in test.samples)
        squared = _statistics.group_means(errors**2, groups, span**2)
        own = {}
        if data.metrics:
            own = _statistics.bootstrap(functools.partial(data.metrics, estimates), groups)
        if slope := _statistics.slope(test.ideal, estimates, groups):
            own["slope"] = slope
        if ends:
            low, high = ends
            covered = (low - 1e-9 <= test.ideal) & (test.ideal <= high + 1e-9)
            own["coverage"] = _statistics.share(covered, groups)
            own["interval_width"] = _statistics.group_means(high - low, groups, span)
        return Outcome(
            metrics={
                "mae": _statistics.group_means(errors, groups, span),
                "rmse": Metric(*map(math.sqrt, (squared.value, squared.low, squared.high))),
                "cir": _statistics.share(errors < np.abs(raw - test.ideal) - 1e-12, groups),
                **own,
            },
            counts={"samples": len(errors), "groups": groups.max() + 1},
            cost=attempt.cost,
            seconds=attempt.seconds,
            samples={
                "estimate": estimates,
                "ideal": test.ideal,
                "raw": raw,
                "group": groups,
                "depth": _depths(test.samples),
                **dict(zip(("low", "high"), ends, strict=False)),
            },
            provenance=_about(data),
        )

    def predict(self, data: Dataset, method: Any, seed: int) -> NDArray[np.float64]:
        return drive(data, method, seed).answers[0]

    def fit(self, data: Dataset, method: Any, seed: int) -> Mapping[str, Any]:
        _require_dataset(data)
        return _fitted.fit(data, method, seed)

    def probe(self, data: Dataset, method: Any, about: Mapping[str, Any]) -> NDArray[np.float64]:
        values, ends = _fitted.tabulate(data, method, about["seed"], about)
        return np.array([values, *ends.values()])

    def p_value(self, a: Mapping[str, NDArray[Any]], b: Mapping[str, NDArray[Any]]) -> float:
        first, second = (np.abs(_views.errors(each)) for each in (a, b))
        return _statistics.paired_p_value(first - second, a["group"])

    def export_data(self, data: Dataset, folder: Path) -> None:
        write_table(data, folder)


def _about(data: Dataset) -> dict[str, Any]:
    own = (
        ["the task's own labels and calibration"] if data.assumptions is None else data.assumptions
    )
    about: dict[str, Any] = {
        "assumptions": [*own, *["free training shots"] * (data.budget == "estimate")]
    }
    if data.shot_noise:
        about["shot_noise"] = data.shot_noise()
    if data.curve:
        about["curve"] = [data.curve[0], [*map(float, data.curve[1])]]
    return about


def _require_dataset(data: object) -> None:
    if not isinstance(data, Dataset):
        raise TypeError(
            f"a mitigation task's load must return a Dataset, not {type(data).__name__}"
        )
    if not callable(data.backend):
        raise TypeError(
            "Dataset.backend must make a backend, as qembench_qem.simulated_backend does"
        )


def _depths(samples: Sequence[Sample]) -> NDArray[np.int64]:
    circuits = {id(sample.circuit): sample.circuit for sample in samples if not sample.layers}
    depths = {key: circuit.depth() for key, circuit in circuits.items()}
    return np.array([len(sample.layers) or depths[id(sample.circuit)] for sample in samples])
