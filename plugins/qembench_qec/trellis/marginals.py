"""The exact chance of each single error, by a pass along the trellis and one back."""

import itertools

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench_qec.trellis.plan import Plan, Sector, plan
from qembench_qec.trellis.sums import Outcomes

_MOST_BITS = 12
_MOST_WEIGHTS = 1 << 22  # held at once


class Likeliest:
    """Decides each observable alone, in a sector where no two errors flip the same one."""

    def __init__(self, sector: Sector, order: NDArray[np.intp]) -> None:
        self._plan = plan(
            sector._replace(observables=sector.observables[:0], logicals=sector.logicals[:0]), order
        )
        self._logicals = sector.logicals[:, self._plan.errors]
        if self._plan.width > _MOST_BITS:
            raise Skip(
                f"the exact sum needs 2^{self._plan.width} states here, "
                f"and takes up to 2^{_MOST_BITS}"
            )

    def __call__(self, fired: NDArray[np.bool_]) -> Outcomes:
        size = max(_MOST_WEIGHTS // len(self._plan.odds) >> self._plan.width, 1)
        batches = np.split(fired, range(size, len(fired), size))
        chances = self._logicals @ np.hstack([marginals(self._plan, each) for each in batches])
        return Outcomes(chances.T[:, None] > 0.5, np.ones((len(fired), 1)))


def marginals(plan: Plan, fired: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Shape (errors, shots), in the plan's order."""
    states = np.arange(1 << plan.width)
    closing = [
        [link for link in range(*ends) if plan.later[link] < 0]
        for ends in itertools.pairwise(plan.starts)
    ]

    def explained(weights: NDArray[np.float64], link: int) -> NDArray[np.float64]:
        return np.where(
            fired[:, plan.detectors[link]], weights[states ^ 1 << plan.slots[link]], weights
        )

    def freed(weights: NDArray[np.float64], link: int) -> NDArray[np.float64]:
        weights = weights * (states >> plan.slots[link] & 1 == 0)[:, None]
        return weights / weights.sum(axis=0).clip(1e-300)

    others = states ^ plan.masks[:, :1].astype(np.int64)
    behind = np.outer(states == 0, np.ones(len(fired)))
    ahead = [behind]
    for odds, other, links in zip(plan.odds, others, closing, strict=True):
        weights = ahead[-1] + odds * ahead[-1][other]
        for link in links:
            weights = freed(explained(weights, link), link)
        ahead.append(weights)

    chances = np.empty((len(plan.odds), len(fired)))
    for error in reversed(range(len(plan.odds))):
        for link in closing[error]:
            behind = explained(freed(behind, link), link)
        happened = plan.odds[error] * behind[others[error]]
        behind = behind + happened
        part, whole = ((ahead[error] * each).sum(axis=0) for each in (happened, behind))
        chances[error] = part / whole.clip(1e-300)
    return chances
