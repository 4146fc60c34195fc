"""Belief propagation on many shots at once: how likely each edge is to have flipped."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qec.dem.mechanisms import Error, Symptom, incidence, merged

_ITERATIONS = 10
_LANES = 128  # shots that go through the processor's vector units together
_SURE = np.float32(1 - 1e-5)
_MOST_ODDS = np.float32(1e30)  # odds that reach this come out wrong once a message is divided out
_ONE = np.float32(1)


class Beliefs:
    def __init__(self, errors: Sequence[Error], edges: Sequence[Symptom], detectors: int) -> None:
        # Errors with one symptom would each seem to confirm the other, so they count as one.
        totals = merged(errors)
        likeliest = {e.whole: e for e in sorted(errors, key=lambda e: e.probability)}
        errors = [likeliest[symptom] for symptom in totals]
        number = {edge: index for index, edge in enumerate(edges)}
        parts = [frozenset(number[part] for part in error.parts) for error in errors]
        self._checks = incidence([error.whole.detectors for error in errors], detectors).tocsr()
        self._edges = incidence(parts, len(edges)).tocsr().astype(np.float32)
        chances = np.array([totals[error.whole] for error in errors], np.float32).clip(1e-12, _SURE)
        self._odds = chances / (1 - chances)

    def __call__(self, fired: NDArray[np.bool_]) -> NDArray[np.float32]:
        """From shape (detectors, shots) to each edge's chance, shape (edges, shots)."""
        shots, checks = fired.shape[1], self._checks
        lanes = min(shots, _LANES)
        signs = np.ones((len(fired), -(-shots // lanes) * lanes), np.float32)
        signs[:, :shots] -= 2 * fired
        blocks = np.stack(np.hsplit(signs, signs.shape[1] // lanes))
        chances = _propagate(checks.indptr, checks.indices, self._odds, blocks)
        return self._edges @ np.hstack(list(chances))[:, :shots]


@cached_njit(error_model="numpy")
def _propagate(
    starts: NDArray[np.int32],
    members: NDArray[np.int32],
    prior: NDArray[np.float32],
    signs: NDArray[np.float32],
) -> NDArray[np.float32]:
    """Sum-product, a detector at a time. Odds need no logarithm, which keeps it quick.

    Where two explanations are equally good, beliefs swing between them, so it gives their mean
    over the iterations. `signs` has shape (blocks, detectors, lanes), and is −1 where one fired.
    """
    lanes, most = signs.shape[2], np.diff(starts).max()
    mean = np.zeros((len(signs), len(prior), lanes), np.float32)
    odds = np.empty((len(prior), lanes), np.float32)
    messages = np.empty((len(members), lanes), np.float32)
    biases, before = np.empty((most, lanes), np.float32), np.empty((most, lanes), np.float32)
    running, share = np.empty(lanes, np.float32), np.float32(1 / _ITERATIONS)
    for block in range(len(signs)):
        messages[:] = 1
        for error in range(len(prior)):
            odds[error] = prior[error]
        for _ in range(_ITERATIONS):
            for detector in range(signs.shape[1]):
                first, last = starts[detector], starts[detector + 1]
                for i in range(lanes):
                    running[i] = signs[block, detector, i]
                for k in range(first, last):  # a bias is 1 − 2p, without this detector's message
                    error = members[k]
                    for i in range(lanes):
                        odds[error, i] /= messages[k, i]
                    for i in range(lanes):
                        biases[k - first, i] = (_ONE - odds[error, i]) / (_ONE + odds[error, i])
                    for i in range(lanes):
                        before[k - first, i] = running[i]
                        running[i] *= biases[k - first, i]
                running[:] = _SURE
                for k in range(last - 1, first - 1, -1):
                    error = members[k]
                    for i in range(lanes):
                        others = before[k - first, i] * running[i]
                        messages[k, i] = (_ONE - others) / (_ONE + others)
                    for i in range(lanes):
                        renewed = odds[error, i] * messages[k, i]
                        odds[error, i] = min(max(renewed, _ONE / _MOST_ODDS), _MOST_ODDS)
                    for i in range(lanes):
                        running[i] *= biases[k - first, i]
            for error in range(len(prior)):
                for i in range(lanes):
                    mean[block, error, i] += share * odds[error, i] / (_ONE + odds[error, i])
    return mean
