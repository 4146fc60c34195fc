"""Belief propagation on many shots at once: how likely each edge is to have flipped."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qec.dem.mechanisms import Error, Symptom, incidence, merged

_ITERATIONS = 10
_LANES = 128  # shots that run side by side, so that the inner loops use vector instructions
_NEARLY_ONE = np.float32(1 - 1e-5)  # keeps odds finite
_MAX_ODDS = np.float32(1e30)  # odds that reach this come out wrong once a message is divided out
_ONE = np.float32(1)  # a plain 1 would turn the arithmetic into float64


class BeliefPropagation:
    """Estimates, for each shot, the probability of each edge of the matching graph.

    It runs on the whole errors, and an edge's probability is the sum over the errors that hold it.
    """

    def __init__(self, errors: Sequence[Error], edges: Sequence[Symptom], detectors: int) -> None:
        # Errors with one symptom would each seem to confirm the other, so they count as one,
        # which is split into edges as the likeliest of them is.
        totals = merged(errors)
        by_probability = sorted(errors, key=lambda error: error.probability)
        likeliest = {error.whole: error for error in by_probability}
        edge_index = {edge: index for index, edge in enumerate(edges)}
        edges_of_errors = [
            frozenset(edge_index[edge] for edge in likeliest[symptom].parts) for symptom in totals
        ]
        self._checks = incidence([symptom.detectors for symptom in totals], detectors).tocsr()
        self._edges = incidence(edges_of_errors, len(edges)).tocsr().astype(np.float32)
        probabilities = np.array(list(totals.values()), np.float32).clip(1e-12, _NEARLY_ONE)
        self._odds = probabilities / (1 - probabilities)

    def __call__(self, fired: NDArray[np.bool_]) -> NDArray[np.float32]:
        """Map detection events, shape (detectors, shots), to probabilities, (edges, shots)."""
        shots = fired.shape[1]
        lanes = min(shots, _LANES)
        num_blocks = math.ceil(shots / lanes)
        signs = np.ones((len(fired), num_blocks * lanes), np.float32)  # the last block is padded
        signs[:, :shots] -= 2 * fired
        blocks = np.stack(np.hsplit(signs, num_blocks))
        posteriors = _propagate(self._checks.indptr, self._checks.indices, self._odds, blocks)
        return self._edges @ np.hstack(list(posteriors))[:, :shots]


@cached_njit(error_model="numpy")
def _propagate(
    starts: NDArray[np.int32],
    errors: NDArray[np.int32],
    prior_odds: NDArray[np.float32],
    signs: NDArray[np.float32],
) -> NDArray[np.float32]:
    """Run sum-product belief propagation, a detector at a time, and return the errors' posteriors.

    Where two explanations are equally good, beliefs swing between them, so the result is their mean
    over the iterations, with shape (blocks, errors, lanes). Messages are odds, which need no
    logarithm. The bias of an error is 1 − 2p, so the bias of a parity is a product.

    Args:
        starts, errors: The errors that fire detector d are `errors[starts[d] : starts[d + 1]]`.
        signs: Shape (blocks, detectors, lanes). It is −1 where a detector fired, and else +1.
    """
    lanes = signs.shape[2]
    num_errors = len(prior_odds)
    max_degree = np.diff(starts).max()
    iteration_weight = np.float32(1 / _ITERATIONS)
    mean = np.zeros((len(signs), num_errors, lanes), np.float32)
    odds = np.empty((num_errors, lanes), np.float32)
    messages = np.empty((len(errors), lanes), np.float32)  # from each detector to its errors
    biases = np.empty((max_degree, lanes), np.float32)
    product_before = np.empty((max_degree, lanes), np.float32)
    product = np.empty(lanes, np.float32)

    for block in range(len(signs)):
        messages[:] = 1
        for error in range(num_errors):
            odds[error] = prior_odds[error]
        for _ in range(_ITERATIONS):
            for detector in range(signs.shape[1]):
                first, last = starts[detector], starts[detector + 1]

                # Forward: take this detector's old message out of each error's odds, and record
                # the product of the biases before each error.
                for i in range(lanes):
                    product[i] = signs[block, detector, i]
                for k in range(first, last):
                    error = errors[k]
                    for i in range(lanes):
                        odds[error, i] /= messages[k, i]
                    for i in range(lanes):
                        biases[k - first, i] = (_ONE - odds[error, i]) / (_ONE + odds[error, i])
                    for i in range(lanes):
                        product_before[k - first, i] = product[i]
                        product[i] *= biases[k - first, i]

                # Backward: the products before and after an error give its new message.
                product[:] = _NEARLY_ONE
                for k in range(last - 1, first - 1, -1):
                    error = errors[k]
                    for i in range(lanes):
                        others = product_before[k - first, i] * product[i]
                        messages[k, i] = (_ONE - others) / (_ONE + others)
                    for i in range(lanes):
                        updated = odds[error, i] * messages[k, i]
                        odds[error, i] = min(max(updated, _ONE / _MAX_ODDS), _MAX_ODDS)
                    for i in range(lanes):
                        product[i] *= biases[k - first, i]

            for error in range(num_errors):
                for i in range(lanes):
                    weighted_odds = iteration_weight * odds[error, i]
                    mean[block, error, i] += weighted_odds / (_ONE + odds[error, i])
    return mean
