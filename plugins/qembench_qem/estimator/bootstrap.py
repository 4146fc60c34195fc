"""The standard error of any method's estimates, by resampling the shots that it got."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Backend, BackendWrapper, Request
from qembench_qem.circuits import gates
from qembench_qem.hardware.counting import CountingBackend, Outcomes

_RESAMPLES = 24


class Measurement(NamedTuple):
    """A request that a method made, and what its shots gave."""

    request: Request
    outcomes: Outcomes


class RecordingBackend(BackendWrapper):
    """Passes requests on to a backend, and records their outcomes in order."""

    wrapped: CountingBackend

    def __init__(self, wrapped: CountingBackend) -> None:
        super().__init__(wrapped)
        self.measurements: list[Measurement] = []

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        """Run the requests, and record what they gave."""
        outcomes = self.wrapped.outcomes(requests)
        self.measurements += map(Measurement, requests, outcomes)
        return [request_outcomes.means for request_outcomes in outcomes]


class _RequestsDiffer(Exception):
    """The method chose its requests by the values that it got, so the record does not fit them."""


class _ResamplingBackend(BackendWrapper):
    """Answers the recorded requests again, with shots drawn from their recorded outcomes."""

    def __init__(self, recording: RecordingBackend, rng: np.random.Generator) -> None:
        super().__init__(recording)
        self._measurements = iter(recording.measurements)
        self._rng = rng

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        """Return resampled means. Nothing is run."""
        return [self._resample(request) for request in requests]

    def _resample(self, request: Request) -> NDArray[np.float64]:
        recorded = next(self._measurements, None)
        if recorded is None or _signature(recorded.request) != _signature(request):
            raise _RequestsDiffer
        counts = recorded.outcomes.counts
        resampled = self._rng.multinomial(counts.sum(), counts / counts.sum())
        return recorded.outcomes._replace(counts=resampled).means


def standard_errors(
    estimate: Callable[[Backend], NDArray[np.float64]],
    recording: RecordingBackend,
    rng: np.random.Generator,
) -> NDArray[np.float64] | float:
    """Repeat an estimate on resampled shots, and return the standard deviation of each value.

    The result is NaN for a method that asks for other circuits when it gets other values.
    """
    try:
        repeats = [estimate(_ResamplingBackend(recording, rng)) for _ in range(_RESAMPLES)]
    except _RequestsDiffer:
        return np.nan
    return np.std(repeats, axis=0, ddof=1)


def _signature(request: Request) -> tuple[int, ...]:
    """Return a few numbers that tell requests apart without comparing their circuits."""
    return request.id, request.shots, len(request.paulis), gates.size(request.circuit)
