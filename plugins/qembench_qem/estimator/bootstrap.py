"""The standard error of any method's estimates, by resampling the shots that it got."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Backend, BackendWrapper, Request
from qembench_qem.circuits import gates
from qembench_qem.estimator.sharing import SharingBackend
from qembench_qem.hardware.counting import Outcomes

_RESAMPLES = 24


class Measurement(NamedTuple):
    """A request that a method made, and what its shots gave."""

    request: Request
    outcomes: Outcomes


class RecordingBackend(BackendWrapper):
    """Passes requests on to a backend, and records their outcomes in order."""

    wrapped: SharingBackend

    def __init__(self, wrapped: SharingBackend) -> None:
        super().__init__(wrapped)
        self.measurements: list[Measurement] = []

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        """Run the requests, and record what they gave."""
        outcomes = self.wrapped.outcomes(requests)
        self.measurements += map(Measurement, requests, outcomes)
        return [request_outcomes.means for request_outcomes in outcomes]


def _resampled_means(outcomes: Outcomes, rng: np.random.Generator) -> NDArray[np.float64]:
    """Draw the shots again, and add the variation between twirled circuits."""
    counts = outcomes.counts
    redrawn = outcomes._replace(counts=rng.multinomial(counts.sum(), counts / counts.sum()))
    return redrawn.means + _twirl_deviation(outcomes, rng)


def _twirl_deviation(outcomes: Outcomes, rng: np.random.Generator) -> NDArray[np.float64] | float:
    """Draw a change of the means as large as twirled circuits differ, apart from shot noise.

    Each circuit's deviation from the mean gets a random normal weight (a wild cluster bootstrap).
    That holds shot noise too, so it is scaled down to the share that shot noise does not explain.
    """
    means, counts = outcomes.means, outcomes.counts
    if outcomes.circuits is None:
        return 0.0
    # The circuits 2k and 2k + 1 flip opposite qubits before measuring, so their readout biases
    # cancel. They count as one, unless that leaves too few to compare.
    is_paired = outcomes.circuits.max() >= 3
    clusters = outcomes.circuits // 2 if is_paired else outcomes.circuits
    labels, circuit_of = np.unique(clusters, return_inverse=True)
    if len(labels) < 2:
        return 0.0
    residuals = outcomes.values - means[:, None]
    by_circuit = np.array([np.bincount(circuit_of, row) for row in residuals * counts])
    by_circuit *= np.sqrt(len(labels) / (len(labels) - 1)) / counts.sum()  # Bessel's correction
    total_variance = (by_circuit**2).sum(axis=1)
    shot_variance = residuals**2 @ counts / counts.sum() ** 2
    excess = (total_variance - shot_variance).clip(0)
    share = np.divide(excess, total_variance, out=np.zeros_like(excess), where=excess > 0)
    return np.sqrt(share) * (by_circuit @ rng.standard_normal(len(labels)))


class _RequestsDiffer(Exception):
    """The method chose its requests by the values that it got, so the record does not fit them."""


class _ResamplingBackend(BackendWrapper):
    """Answers the recorded requests again, with means drawn from their recorded outcomes."""

    def __init__(self, recording: RecordingBackend, rng: np.random.Generator) -> None:
        super().__init__(recording)
        by_signature = defaultdict(list)
        for request, outcomes in recording.measurements:
            by_signature[_signature(request)].append(outcomes)
        self._unused: dict[tuple[int, ...], Iterator[Outcomes]] = {
            signature: iter(outcomes) for signature, outcomes in by_signature.items()
        }
        self._rng = rng

    def measure(self, requests: Sequence[Request]) -> list[NDArray[np.float64]]:
        """Return resampled means. Nothing is run."""
        return [_resampled_means(self._recorded(request), self._rng) for request in requests]

    def _recorded(self, request: Request) -> Outcomes:
        outcomes = next(self._unused.get(_signature(request), iter(())), None)
        if outcomes is None:
            raise _RequestsDiffer
        return outcomes


def standard_errors(
    estimate: Callable[[Backend], NDArray[np.float64]],
    recording: RecordingBackend,
    rng: np.random.Generator,
) -> NDArray[np.float64] | float:
    """Repeat an estimate on resampled outcomes, and return the standard deviation of each value.

    The result is NaN for a method that mostly asks for other circuits when it gets other values.
    """
    repeats = []
    for _ in range(_RESAMPLES):
        with suppress(_RequestsDiffer):
            repeats.append(estimate(_ResamplingBackend(recording, rng)))
    if len(repeats) < _RESAMPLES / 2:
        return np.nan
    return np.std(repeats, axis=0, ddof=1)


def _signature(request: Request) -> tuple[int, ...]:
    """Return a few numbers that tell requests apart without comparing their circuits."""
    return request.id, request.shots, len(request.paulis), gates.size(request.circuit)
