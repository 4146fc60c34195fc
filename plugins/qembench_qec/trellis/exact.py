"""The sum without pruning. Every state is kept, so a table takes the list's place."""

import numba
import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench_qec.trellis.plan import Plan, Sector, plan
from qembench_qec.trellis.sums import Outcomes

_MOST_OBSERVABLES = 8
_LANES = 16


class Exact:
    def __init__(self, sector: Sector, order: NDArray[np.intp], most_bits: int = 14) -> None:
        self._plan, self._observables = plan(sector, order), len(sector.observables)
        if self._plan.width > most_bits or self._observables > _MOST_OBSERVABLES:
            raise Skip(
                f"the exact sum needs 2^{self._plan.width} states here, for "
                f"{self._observables} observables, and takes up to 2^{most_bits} and "
                f"{_MOST_OBSERVABLES}; trellis is the same sum, pruned"
            )

    def __call__(self, fired: NDArray[np.bool_]) -> Outcomes:
        distinct, which = np.unique(np.packbits(fired, axis=1), axis=0, return_inverse=True)
        events = np.unpackbits(distinct, axis=1, count=fired.shape[1]).view(bool)
        weights = _sum(self._plan, events, self._observables)[which.reshape(-1)]
        flips = np.arange(weights.shape[1])[:, None] >> np.arange(self._observables) & 1
        with np.errstate(divide="ignore"):
            return Outcomes.of(
                np.broadcast_to(flips > 0, (len(fired), *flips.shape)), np.log(weights)
            )


@numba.njit(cache=True, error_model="numpy")
def _sum(plan: Plan, fired: NDArray[np.bool_], observables: int) -> NDArray[np.float64]:
    """Each outcome's weight, up to a factor for each shot. Shots run side by side, in lanes."""
    weights = np.empty((len(fired), 1 << observables))
    table = np.empty((1 << plan.width, _LANES))
    events, totals = np.zeros(_LANES, np.bool_), np.empty(_LANES)
    for start in range(0, len(fired), _LANES):
        shots = min(_LANES, len(fired) - start)
        table[:], table[0], live = 0, 1, (1 << observables) - 1  # `live` has the bits in use
        for error in range(len(plan.odds)):
            mask, odds = int(np.int64(plan.masks[error, 0])), plan.odds[error]
            live |= mask
            state = others = live & ~(mask & -mask)
            while True:  # over each pair of states that the error joins
                for i in range(_LANES):
                    a, b = table[state, i], table[state ^ mask, i]
                    table[state, i], table[state ^ mask, i] = a + odds * b, b + odds * a
                if not state:
                    break
                state = (state - 1) & others

            for link in range(plan.starts[error], plan.starts[error + 1]):
                if plan.later[link] < 0:
                    events[:shots] = fired[start : start + shots, plan.detectors[link]]
                    live &= ~(1 << plan.slots[link])
                    _close(table, live, 1 << plan.slots[link], events, totals)
        weights[start : start + shots] = table[: 1 << observables, :shots].T
    return weights


@numba.njit(cache=True, error_model="numpy")
def _close(
    table: NDArray[np.float64],
    live: int,
    bit: int,
    events: NDArray[np.bool_],
    totals: NDArray[np.float64],
) -> None:
    """Keeps the states that explain a detector, frees its bit, and scales each lane's sum to 1."""
    totals[:] = 1e-300
    for scaling in (False, True):
        state = live
        while True:
            for i in range(_LANES):
                if scaling:
                    table[state, i] /= totals[i]
                else:
                    kept = table[state | bit, i] if events[i] else table[state, i]
                    table[state, i], table[state | bit, i] = kept, 0.0
                    totals[i] += kept
            if not state:
                break
            state = (state - 1) & live
