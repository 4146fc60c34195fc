"""How likely the errors still to come are to fire each detector, which ranks a trellis's states.

Belief propagation brings in what the shot's later detectors say of those errors. A bias is 1 − 2p.
Shots run along the last axis, through the processor's vector units.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from qembench_qec.trellis.plan import Plan, Sector

_ITERATIONS = 4
_DAMPING = np.float32(0.3)
_PRIOR_SHARE = np.float32(0.3)  # beliefs are too sure, and must not rule a rival out
_ONE, _SURE, _MOST_ODDS = np.float32(1), np.float32(1 - 1e-6), np.float32(1e30)


def beliefs(sector: Sector, fired: NDArray[np.bool_]) -> NDArray[np.float32]:
    """For each link and shot: its error's bias, by all but its own detector."""
    signs = np.ascontiguousarray(1 - 2 * fired.T.astype(np.float32))
    starts, detectors = (x.astype(np.int64) for x in (sector.checks.indptr, sector.checks.indices))
    return _propagate(starts, detectors, sector.odds.astype(np.float32), signs)


@numba.njit(cache=True, error_model="numpy")
def outlook(plan: Plan, biases: NDArray[np.float32], detectors: int) -> NDArray[np.float32]:
    """For each shot and link: the odds that the errors after it fire its detector."""
    lanes = biases.shape[1]
    odds = np.zeros((lanes, len(plan.links)), np.float32)
    rest, now = np.full((detectors, lanes), _SURE), np.empty(lanes, np.float32)
    for link in range(len(plan.links) - 1, -1, -1):
        detector, row = plan.detectors[link], plan.links[link]
        for i in range(lanes):
            now[i] = (_ONE - rest[detector, i]) / (_ONE + rest[detector, i])
        for i in range(lanes):
            rest[detector, i] *= biases[row, i]
        for i in range(lanes if plan.later[link] >= 0 else 0):
            odds[i, link] = now[i]
    return odds


@numba.njit(cache=True, error_model="numpy")
def _propagate(
    starts: NDArray[np.int64],
    detectors: NDArray[np.int64],
    prior: NDArray[np.float32],
    signs: NDArray[np.float32],
) -> NDArray[np.float32]:
    lanes, plain = signs.shape[1], (_ONE - prior) / (_ONE + prior)
    biases = np.empty((len(detectors), lanes), np.float32)
    messages, odds = np.empty_like(biases), np.empty(lanes, np.float32)
    for error in range(len(prior)):
        biases[starts[error] : starts[error + 1]] = plain[error]
    for iteration in range(_ITERATIONS):
        running = signs * _SURE
        for link in range(len(detectors) - 1, -1, -1):
            for i in range(lanes):
                messages[link, i] = running[detectors[link], i]
            for i in range(lanes):
                running[detectors[link], i] *= biases[link, i]
        running[:] = 1
        share = _PRIOR_SHARE * np.float32(iteration == _ITERATIONS - 1)
        for error in range(len(prior)):
            odds[:] = prior[error]
            for link in range(starts[error], starts[error + 1]):
                detector = detectors[link]
                for i in range(lanes):
                    others = running[detector, i] * messages[link, i]
                    messages[link, i] = (_ONE - others) / (_ONE + others)
                for i in range(lanes):
                    running[detector, i] *= biases[link, i]
                for i in range(lanes):
                    odds[i] = min(odds[i] * messages[link, i], _MOST_ODDS)
            fixed = share * plain[error]
            for link in range(starts[error], starts[error + 1]):
                for i in range(lanes):
                    new = (messages[link, i] - odds[i]) / (messages[link, i] + odds[i])
                    new += _DAMPING * (biases[link, i] - new)
                    biases[link, i] = fixed + (_ONE - share) * new
    return biases
