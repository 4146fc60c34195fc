"""Takes a method through fit and predict, on the meter."""

import copy
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.abilities import has
from qembench.mitigation._backend import Backend, BackendWrapper
from qembench.mitigation._data import Dataset, Split, groups_of
from qembench.mitigation._device import Device
from qembench.mitigation._meter import Meter, OverBudget
from qembench.mitigation._method import Estimates, Learns, Mitigator, Prepares, Problem
from qembench.mitigation._sample import Sample

_T = TypeVar("_T")

_CIRCUIT_OVERHEAD = 1000  # in shots: the execution time Nc·(1000 + Ns) of the NNAS paper
_unmitigated: WeakKeyDictionary[Dataset, NDArray[np.float64]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Attempt:
    """`answers` has a row of estimates and, if the method gave intervals, of their two ends."""

    answers: NDArray[np.float64]
    cost: dict[str, int]
    seconds: dict[str, float]


def drive(data: Dataset, method: Any, seed: int) -> Attempt:
    if not data.fit_per_group:
        return _drive(data, method, seed)
    parts = []
    cost: Counter[str] = Counter()
    seconds: Counter[str] = Counter()
    for group in np.unique(groups_of(data.test)):
        train, validation, test = (
            _only(s, group) for s in (data.train, data.validation, data.test)
        )
        own = replace(data, train=train, validation=validation, test=test)
        attempt = _drive(own, copy.deepcopy(method), seed)
        parts.append(attempt.answers)
        cost.update(attempt.cost)
        seconds.update(attempt.seconds)
    order = np.argsort(np.argsort(groups_of(data.test), kind="stable"))
    answers = np.hstack([part[: min(map(len, parts))] for part in parts])[:, order]
    return Attempt(answers, dict(cost), dict(seconds))


def _only(split: Split, group: int) -> Split:
    rows = np.flatnonzero(groups_of(split) == group)
    return Split([split.samples[row] for row in rows], split.ideal[rows])


def teach(data: Dataset, method: Any, seed: int, backend: Backend) -> tuple[Meter, float]:
    """Has the method prepare and fit. Returns its account, and its own seconds."""
    if not has(method, Mitigator):
        raise TypeError("a mitigation method needs predict(samples, device)")
    if has(method, Learns) and not (data.train.samples and data.validation.samples):
        raise Skip("needs labelled training and validation samples, and this task has too few")
    budgets, purse = [sample.shots for sample in data.test.samples], _purse(data)
    meter, seconds = Meter(purse=None if purse is None else purse - len(budgets)), 0.0
    if has(method, Prepares) or has(method, Learns):
        problem = Problem(
            train=_lend_split(data.train),
            validation=_lend_split(data.validation),
            device=Device(backend, meter),
            seed=seed,
            total_shot_budget=purse,
            test_shots=sum(budgets) // len(budgets),
        )
        targets = lend(data.test.samples) if has(method, Prepares) else []
        _, seconds = _timed(lambda: _prepare_and_fit(method, targets, problem), meter)
    meter.budgets = {}  # a device kept from fit is no way round the budget
    if meter.refusal:
        raise OverBudget(meter.refusal)
    return meter, seconds


def _purse(data: Dataset) -> int | None:
    return sum(sample.shots for sample in data.test.samples) if data.budget == "total" else None


def _drive(data: Dataset, method: Any, seed: int) -> Attempt:
    backend, purse = data.backend(), _purse(data)
    fitting, fit_seconds = teach(data, method, seed, backend)
    samples = lend(data.test.samples)
    if purse:
        samples = [replace(s, shots=s.shots * (purse - fitting.shots) // purse) for s in samples]
    testing = Meter({sample.id: sample.shots for sample in samples})
    device = Device(_Drifted(data.drifted(), backend) if data.drifted else backend, testing)
    answer, predict_seconds = _timed(lambda: method.predict(samples, device), testing)
    if refusal := testing.refusal or fitting.refusal:
        raise OverBudget(refusal)

    return Attempt(
        checked(answer, len(data.test.samples)),
        cost={
            "fit_circuits": fitting.circuits,
            "fit_shots": fitting.shots,
            "predict_circuits": testing.circuits,
            "predict_shots": testing.shots,
            "predict_time_units": _CIRCUIT_OVERHEAD * testing.circuits + testing.shots,
        },
        seconds={
            "fit": fit_seconds,
            "predict": predict_seconds,
            "device": sum(meter.seconds + meter.spared for meter in (fitting, testing)),
        },
    )


def _prepare_and_fit(method: object, targets: Sequence[Sample], problem: Problem) -> None:
    if has(method, Prepares):
        method.prepare(targets, problem)
    if has(method, Learns):
        method.fit(problem)


class _Drifted(BackendWrapper):
    """The device as it is now, with the calibration that it had before."""

    def __init__(self, now: Backend, before: Backend) -> None:
        super().__init__(now)
        self._before = BackendWrapper(before)
        self.calibration = before.calibration

    def native(self, name: str, qubits: tuple[int, ...]) -> Sequence[tuple[str, tuple[int, ...]]]:
        """Return the native gates that the old calibration describes."""
        return self._before.native(name, qubits)


def unmitigated(data: Dataset) -> NDArray[np.float64]:
    """The test values that a method gets if it spends its whole budget on them."""
    if data not in _unmitigated:
        device = Device((data.drifted or data.backend)())
        _unmitigated[data] = device.expectations(data.test.samples)
    return _unmitigated[data]


def _timed(call: Callable[[], _T], meter: Meter) -> tuple[_T, float]:
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start - meter.seconds


def lend(samples: Sequence[Sample]) -> list[Sample]:
    """Copies, so that a method that edits its inputs spoils nothing for the next."""
    parts = {id(part): part for sample in samples for part in (sample.circuit, sample.observable)}
    copies = {key: part.copy() for key, part in parts.items()}
    return [
        replace(s, circuit=copies[id(s.circuit)], observable=copies[id(s.observable)])
        for s in samples
    ]


def _lend_split(split: Split) -> Split:
    return Split(lend(split.samples), split.ideal.copy(), copy.copy(split.groups))


def checked(answer: object, count: int) -> NDArray[np.float64]:
    if not isinstance(answer, Estimates):
        return _numbers(answer, count)[None]
    rows = np.array([_numbers(each, count) for each in (answer.value, answer.low, answer.high)])
    if bad := np.count_nonzero(rows[1] > rows[2]):
        raise ValueError(f"predict returned {bad} intervals whose low end is above the high one")
    return rows


def _numbers(answer: object, count: int) -> NDArray[np.float64]:
    estimates = np.real_if_close(np.asarray(answer))
    if estimates.dtype.kind not in "fiu":
        raise TypeError(f"predict must return real numbers, not {estimates.dtype} values")
    if estimates.shape != (count,):
        raise ValueError(f"predict returned shape {estimates.shape}; expected ({count},)")
    if bad := np.count_nonzero(~np.isfinite(estimates)):
        raise ValueError(f"predict returned NaN or infinity for {bad} of {count} samples")
    return estimates.astype(np.float64)
