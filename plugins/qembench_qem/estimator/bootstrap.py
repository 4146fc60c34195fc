"""The standard error of any method's estimates, by resampling the shots that it got."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Request
from qembench_qem.hardware.counting import CountingBackend, Outcomes

_RESAMPLES = 24


class Recording:
    """Passes requests on to a backend, and keeps their outcomes in order."""

    def __init__(self, backend: CountingBackend) -> None:
        self.calibration, self.native = backend.calibration, backend.native
        self.identity, self._backend = backend.identity, backend
        self.asked: list[tuple[Request, Outcomes]] = []

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        outcomes = self._backend.outcomes(requests)
        self.asked += zip(requests, outcomes, strict=True)
        return [each.means for each in outcomes]


class _Diverged(Exception):
    """The method chose its requests by the values that it got."""


class _Resampling:
    def __init__(self, recording: Recording, rng: np.random.Generator) -> None:
        self.calibration, self.native = recording.calibration, recording.native
        self.identity, self._asked, self._rng = recording.identity, iter(recording.asked), rng

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        return list(map(self._resampled, requests))

    def _resampled(self, request: Request) -> NDArray[np.float64]:
        before, seen = next(self._asked, (None, None))
        if before is None or seen is None or _shape(before) != _shape(request):
            raise _Diverged
        counts = self._rng.multinomial(seen.counts.sum(), seen.counts / seen.counts.sum())
        return seen._replace(counts=counts).means


def standard_errors(
    estimate: Callable[[Any], NDArray[np.float64]], recording: Recording, rng: np.random.Generator
) -> NDArray[np.float64] | float:
    """`estimate` takes a backend. It is NaN for a method that asks for other circuits each time."""
    try:
        return np.std([estimate(_Resampling(recording, rng)) for _ in range(_RESAMPLES)], 0, ddof=1)
    except _Diverged:
        return np.nan


def _shape(request: Request) -> tuple[int, ...]:
    return request.id, request.shots, len(request.paulis), request.circuit.size()
