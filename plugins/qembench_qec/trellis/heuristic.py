"""The heuristic that ranks a trellis's states: the odds that later errors fire each detector.

A state that leaves a detector unexplained is worth keeping only if the errors still to come are
likely to explain it. Belief propagation estimates those errors from the shot's detection events.

The bias of an event of probability p is 1 − 2p, so the bias of a parity is the product of its
terms' biases. Shots are the last axis of the work arrays, and each inner loop does one thing, so
that the compiler can use vector instructions.
"""

import numpy as np
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qec.trellis.components import Component
from qembench_qec.trellis.plan import NO_LINK, Plan

_ITERATIONS = 4
_DAMPING = np.float32(0.3)  # the share of its old value that a message keeps
_PRIOR_SHARE = np.float32(0.3)  # mixed into the last beliefs, which would otherwise be too sure
_MAX_BIAS = np.float32(1 - 1e-6)  # below 1, so that odds are never 0 or infinite
_MAX_ODDS = np.float32(1e30)
_ONE = np.float32(1)  # a plain 1 would turn the arithmetic into float64


def link_biases(component: Component, fired: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Run belief propagation, and give the message that each error sends to each of its detectors.

    A message is the error's bias, judged by all the other detectors. The result has shape
    (links, shots), in the order of `component.checks.indices`.
    """
    signs = np.ascontiguousarray(1 - 2 * fired.T.astype(np.float32))
    starts = component.checks.indptr.astype(np.int64)
    detectors = component.checks.indices.astype(np.int64)
    return _propagate_beliefs(starts, detectors, component.odds.astype(np.float32), signs)


@cached_njit(error_model="numpy")
def later_odds(plan: Plan, biases: NDArray[np.float32], num_detectors: int) -> NDArray[np.float32]:
    """Give the odds that the errors after each link fire its detector, shape (shots, links).

    `biases` is the result of `link_biases`. The odds are 0 at a detector's last link.
    """
    shots = biases.shape[1]
    odds = np.zeros((shots, len(plan.links)), np.float32)
    later_bias = np.full((num_detectors, shots), _MAX_BIAS)
    link_odds = np.empty(shots, np.float32)
    for link in range(len(plan.links) - 1, -1, -1):
        detector = plan.detectors[link]
        row = plan.links[link]
        for i in range(shots):
            link_odds[i] = (_ONE - later_bias[detector, i]) / (_ONE + later_bias[detector, i])
        for i in range(shots):
            later_bias[detector, i] *= biases[row, i]
        if plan.later[link] != NO_LINK:
            for i in range(shots):
                odds[i, link] = link_odds[i]
    return odds


@cached_njit(error_model="numpy")
def _propagate_beliefs(
    starts: NDArray[np.int64],
    detectors: NDArray[np.int64],
    prior_odds: NDArray[np.float32],
    signs: NDArray[np.float32],
) -> NDArray[np.float32]:
    """Run damped product-sum belief propagation. `signs` is −1 where a detector fired, else +1."""
    shots = signs.shape[1]
    prior_bias = (_ONE - prior_odds) / (_ONE + prior_odds)
    to_detector = np.empty((len(detectors), shots), np.float32)  # biases
    to_error = np.empty_like(to_detector)
    odds = np.empty(shots, np.float32)
    for error in range(len(prior_odds)):
        to_detector[starts[error] : starts[error + 1]] = prior_bias[error]

    for iteration in range(_ITERATIONS):
        # A detector's message needs the product over all its other links. Going backward,
        # `to_error` gets the product over the later ones.
        product = signs * _MAX_BIAS
        for link in range(len(detectors) - 1, -1, -1):
            for i in range(shots):
                to_error[link, i] = product[detectors[link], i]
            for i in range(shots):
                product[detectors[link], i] *= to_detector[link, i]

        product[:] = 1
        prior_share = _PRIOR_SHARE if iteration == _ITERATIONS - 1 else np.float32(0)
        for error in range(len(prior_odds)):
            # Going forward, multiply in the earlier links, turn the message into odds, and
            # gather the error's posterior odds.
            odds[:] = prior_odds[error]
            for link in range(starts[error], starts[error + 1]):
                detector = detectors[link]
                for i in range(shots):
                    others = product[detector, i] * to_error[link, i]
                    to_error[link, i] = (_ONE - others) / (_ONE + others)
                for i in range(shots):
                    product[detector, i] *= to_detector[link, i]
                for i in range(shots):
                    odds[i] = min(odds[i] * to_error[link, i], _MAX_ODDS)

            # Answer each detector with the posterior, less that detector's own message.
            from_prior = prior_share * prior_bias[error]
            for link in range(starts[error], starts[error + 1]):
                for i in range(shots):
                    bias = (to_error[link, i] - odds[i]) / (to_error[link, i] + odds[i])
                    bias += _DAMPING * (to_detector[link, i] - bias)
                    to_detector[link, i] = from_prior + (_ONE - prior_share) * bias
    return to_detector
