"""Runs a method's phases on a data set (prepare, fit, predict), and counts what each costs."""

import copy
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.abilities import has
from qembench.mitigation._backend import Backend, BackendWrapper
from qembench.mitigation._data import Dataset, Split, groups_of
from qembench.mitigation._device import Device
from qembench.mitigation._meter import Meter, OverBudget
from qembench.mitigation._method import Learns, Mitigator, Prepares, Problem
from qembench.mitigation._sample import Estimates, Sample

_T = TypeVar("_T")

_CIRCUIT_OVERHEAD = 1000  # in shots, as in the NNAS paper's execution time Nc·(1000 + Ns)
_unmitigated_cache: WeakKeyDictionary[Dataset, NDArray[np.float64]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Run:
    """What a method answered on the test samples, and what that cost.

    Attributes:
        answers: float64. Shape (1, samples) holds the estimates. For a method that gave
            intervals the shape is (3, samples): the estimates, the low ends and the high ends.
        cost: The circuits and shots of each phase.
        seconds: The method's own time in "fit" and in "predict", and the time of the "device".
    """

    answers: NDArray[np.float64]
    cost: dict[str, int]
    seconds: dict[str, float]


class FitCost(NamedTuple):
    """What `prepare` and `fit` spent on the device, and the seconds that they took without it."""

    meter: Meter
    seconds: float


def run_method(data: Dataset, method: Any, seed: int) -> Run:
    """Fit a method and have it predict the test samples, all at once or group by group."""
    if not data.fit_per_group:
        return _run_once(data, method, seed)
    test_groups = groups_of(data.test)
    answers = []
    cost: Counter[str] = Counter()
    seconds: Counter[str] = Counter()
    for group in np.unique(test_groups):
        group_data = replace(
            data,
            train=_only_group(data.train, group),
            validation=_only_group(data.validation, group),
            test=_only_group(data.test, group),
        )
        run = _run_once(group_data, copy.deepcopy(method), seed)
        answers.append(run.answers)
        cost.update(run.cost)
        seconds.update(run.seconds)
    rows = min(len(part) for part in answers)  # intervals count only if every group has them
    by_group = np.hstack([part[:rows] for part in answers])
    original_order = np.argsort(np.argsort(test_groups, kind="stable"))
    return Run(by_group[:, original_order], dict(cost), dict(seconds))


def fit_method(data: Dataset, method: Any, seed: int, backend: Backend) -> FitCost:
    """Call the method's `prepare` and `fit`, if it has them.

    Raises:
        Skip: The method learns, and the task has no labelled samples.
        OverBudget: The method asked for more shots than the total shot budget allows.
    """
    if not has(method, Mitigator):
        raise TypeError("a mitigation method needs predict(samples, device)")
    if has(method, Learns) and not (data.train.samples and data.validation.samples):
        raise Skip("needs labelled training and validation samples, and this task has too few")
    test_budgets = [sample.shots for sample in data.test.samples]
    total_shot_budget = _total_shot_budget(data)
    meter = Meter()
    if total_shot_budget is not None:
        meter.total_limit = total_shot_budget - len(test_budgets)  # a shot is left for each
    seconds = 0.0
    if has(method, Prepares) or has(method, Learns):
        problem = Problem(
            train=copy_split(data.train),
            validation=copy_split(data.validation),
            device=Device(backend, meter),
            seed=seed,
            total_shot_budget=total_shot_budget,
            test_shots=sum(test_budgets) // len(test_budgets),
        )
        test_samples = copy_samples(data.test.samples) if has(method, Prepares) else []
        _, seconds = _timed(lambda: _prepare_and_fit(method, test_samples, problem), meter)
    meter.budgets = {}  # so that a method cannot store this device, and use it in predict
    if meter.refusal:
        raise OverBudget(meter.refusal)
    return FitCost(meter, seconds)


def unmitigated(data: Dataset) -> NDArray[np.float64]:
    """Return the noisy test values that a method gets if it spends its whole budget on them."""
    if data not in _unmitigated_cache:
        device = Device((data.drifted or data.backend)())
        _unmitigated_cache[data] = device.expectations(data.test.samples)
    return _unmitigated_cache[data]


def copy_samples(samples: Sequence[Sample]) -> list[Sample]:
    """Copy samples, so that a method that edits its inputs spoils nothing for the next.

    Samples that share a circuit or an observable share its copy too.
    """
    parts = {id(part): part for sample in samples for part in (sample.circuit, sample.observable)}
    copies = {key: part.copy() for key, part in parts.items()}
    return [
        replace(s, circuit=copies[id(s.circuit)], observable=copies[id(s.observable)])
        for s in samples
    ]


def checked_answers(answer: object, count: int) -> NDArray[np.float64]:
    """Check what `predict` returned for `count` samples, and convert it to `Run.answers`."""
    if not isinstance(answer, Estimates):
        return _checked_numbers(answer, count)[None]
    value, low, high = (_checked_numbers(x, count) for x in (answer.value, answer.low, answer.high))
    inverted = np.count_nonzero(low > high)
    if inverted:
        raise ValueError(
            f"predict returned {inverted} intervals whose low end is above the high one"
        )
    return np.array([value, low, high])


def interval_columns(answers: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    """Return the "low" and "high" rows of `Run.answers`, or nothing if it has no intervals."""
    return dict(zip(("low", "high"), answers[1:], strict=False))


def _run_once(data: Dataset, method: Any, seed: int) -> Run:
    """Fit the method on all the labelled samples, and have it predict all the test samples."""
    backend = data.backend()
    fit_meter, fit_seconds = fit_method(data, method, seed, backend)

    samples = copy_samples(data.test.samples)
    total_shot_budget = _total_shot_budget(data)
    if total_shot_budget:
        left = total_shot_budget - fit_meter.shots
        samples = [replace(s, shots=s.shots * left // total_shot_budget) for s in samples]
    if data.drifted:
        backend = _Drifted(data.drifted(), before=backend)
    predict_meter = Meter(budgets={sample.id: sample.shots for sample in samples})
    device = Device(backend, predict_meter)
    answer, predict_seconds = _timed(lambda: method.predict(samples, device), predict_meter)
    refusal = predict_meter.refusal or fit_meter.refusal
    if refusal:  # the method caught the error
        raise OverBudget(refusal)

    return Run(
        checked_answers(answer, len(data.test.samples)),
        cost={
            "fit_circuits": fit_meter.circuits,
            "fit_shots": fit_meter.shots,
            "predict_circuits": predict_meter.circuits,
            "predict_shots": predict_meter.shots,
            "predict_time_units": _CIRCUIT_OVERHEAD * predict_meter.circuits + predict_meter.shots,
        },
        seconds={
            "fit": fit_seconds,
            "predict": predict_seconds,
            "device": sum(m.seconds + m.spared_seconds for m in (fit_meter, predict_meter)),
        },
    )


class _Drifted(BackendWrapper):
    """The device as it is now, but with the calibration that it had before it drifted."""

    def __init__(self, now: Backend, before: Backend) -> None:
        super().__init__(now)
        self._before = BackendWrapper(before)
        self.calibration = before.calibration

    def native(self, name: str, qubits: tuple[int, ...]) -> Sequence[tuple[str, tuple[int, ...]]]:
        """Return the native gates that the old calibration describes."""
        return self._before.native(name, qubits)


def _total_shot_budget(data: Dataset) -> int | None:
    """Return the shots for all phases together, or None if training shots are free."""
    return sum(sample.shots for sample in data.test.samples) if data.budget == "total" else None


def _prepare_and_fit(method: object, test_samples: Sequence[Sample], problem: Problem) -> None:
    if has(method, Prepares):
        method.prepare(test_samples, problem)
    if has(method, Learns):
        method.fit(problem)


def _timed(call: Callable[[], _T], meter: Meter) -> tuple[_T, float]:
    """Return a call's result, and the seconds that it took apart from the device's."""
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start - meter.seconds


def _only_group(split: Split, group: int) -> Split:
    rows = np.flatnonzero(groups_of(split) == group)
    return Split([split.samples[row] for row in rows], split.ideal[rows])


def copy_split(split: Split) -> Split:
    """Copy a split, with its samples and its labels."""
    return Split(copy_samples(split.samples), split.ideal.copy(), copy.copy(split.groups))


def _checked_numbers(answer: object, count: int) -> NDArray[np.float64]:
    """Return an answer as float64 of shape (count,), or raise an error that says why it is not."""
    numbers = np.real_if_close(np.asarray(answer))
    if numbers.dtype.kind not in "fiu":
        raise TypeError(f"predict must return real numbers, not {numbers.dtype} values")
    if numbers.shape != (count,):
        raise ValueError(f"predict returned shape {numbers.shape}; expected ({count},)")
    not_finite = np.count_nonzero(~np.isfinite(numbers))
    if not_finite:
        raise ValueError(f"predict returned NaN or infinity for {not_finite} of {count} samples")
    return numbers.astype(np.float64)
