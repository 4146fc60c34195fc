"""The exact sum over all errors, in a table that has a row for every state of the trellis."""

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, cached_njit
from qembench_qec.trellis.components import Component
from qembench_qec.trellis.decoder import Outcomes
from qembench_qec.trellis.plan import NO_LINK, Plan, make_plan

_MAX_OBSERVABLES = 8
_LANES = 16  # shots that run side by side, so that the inner loops use vector instructions


class ExactSum:
    """Solves a component exactly. Raises `Skip` if a state needs more than `most_bits` bits."""

    def __init__(self, component: Component, order: NDArray[np.intp], most_bits: int = 14) -> None:
        self._plan = make_plan(component, order)
        self._num_observables = len(component.observables)
        if self._plan.width > most_bits or self._num_observables > _MAX_OBSERVABLES:
            raise Skip(
                f"the exact sum needs 2^{self._plan.width} states here, for "
                f"{self._num_observables} observables, and takes up to 2^{most_bits} and "
                f"{_MAX_OBSERVABLES}; trellis is the same sum, pruned"
            )

    def __call__(self, fired: NDArray[np.bool_]) -> Outcomes:
        # Each distinct syndrome is summed once.
        packed = np.packbits(fired, axis=1)
        distinct, syndrome_of_shot = np.unique(packed, axis=0, return_inverse=True)
        syndromes = np.unpackbits(distinct, axis=1, count=fired.shape[1]).view(bool)
        weights = _outcome_weights(self._plan, syndromes, self._num_observables)
        with np.errstate(divide="ignore"):
            log_weights = np.log(weights[syndrome_of_shot.reshape(-1)])

        # Outcome number k flips the observables that are the bits of k.
        numbers = np.arange(2**self._num_observables)
        flips = (numbers[:, None] >> np.arange(self._num_observables)) & 1 == 1
        flips_of_shots = np.broadcast_to(flips, (len(fired), *flips.shape))
        return Outcomes.from_log_weights(flips_of_shots, log_weights)


@cached_njit(error_model="numpy")
def _outcome_weights(
    plan: Plan, fired: NDArray[np.bool_], num_observables: int
) -> NDArray[np.float64]:
    """Sum the weight of each outcome, shape (shots, outcomes), up to a factor for each shot.

    Only states whose bits are all in use have weight. `(state - 1) & bits` steps through those
    states, from `bits` down to 0.
    """
    num_outcomes = 1 << num_observables
    weights = np.empty((len(fired), num_outcomes))
    table = np.empty((1 << plan.width, _LANES))
    events = np.zeros(_LANES, np.bool_)
    totals = np.empty(_LANES)
    for start in range(0, len(fired), _LANES):
        shots = min(_LANES, len(fired) - start)
        table[:] = 0
        table[0] = 1
        bits_in_use = num_outcomes - 1
        for error in range(len(plan.odds)):
            # The error joins the states in pairs, and moves weight each way within a pair.
            mask = int(np.int64(plan.masks[error, 0]))
            odds = plan.odds[error]
            bits_in_use |= mask
            lowest_flipped_bit = mask & -mask
            other_bits = bits_in_use & ~lowest_flipped_bit  # so that each pair is met once
            state = other_bits
            while True:
                for lane in range(_LANES):
                    here, there = table[state, lane], table[state ^ mask, lane]
                    table[state, lane] = here + odds * there
                    table[state ^ mask, lane] = there + odds * here
                if state == 0:
                    break
                state = (state - 1) & other_bits

            # Close each detector that no later error can fire.
            for link in range(plan.starts[error], plan.starts[error + 1]):
                if plan.later[link] == NO_LINK:
                    events[:shots] = fired[start : start + shots, plan.detectors[link]]
                    bit = 1 << plan.slots[link]
                    bits_in_use &= ~bit
                    _close_detector(table, bits_in_use, bit, events, totals)
        weights[start : start + shots] = table[:num_outcomes, :shots].T
    return weights


@cached_njit(error_model="numpy")
def _close_detector(
    table: NDArray[np.float64],
    bits_in_use: int,
    bit: int,
    events: NDArray[np.bool_],
    totals: NDArray[np.float64],
) -> None:
    """Keep the states whose `bit` equals the detection event, and clear that bit for reuse."""
    totals[:] = 1e-300  # a lane with no explanation must not divide by zero
    state = bits_in_use
    while True:
        for lane in range(_LANES):
            weight = table[state | bit, lane] if events[lane] else table[state, lane]
            table[state, lane] = weight
            table[state | bit, lane] = 0.0
            totals[lane] += weight
        if state == 0:
            break
        state = (state - 1) & bits_in_use

    # Scale each lane's sum to 1, so that long models do not underflow.
    state = bits_in_use
    while True:
        for lane in range(_LANES):
            table[state, lane] /= totals[lane]
        if state == 0:
            break
        state = (state - 1) & bits_in_use
