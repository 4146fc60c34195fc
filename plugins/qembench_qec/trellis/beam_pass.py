"""One pass over a plan, with a bounded list of states.

A state holds the bits that its errors have flipped. Its score is its weight, the summed odds of
all ways to it, times the outlook's odds for each detector that it leaves unexplained.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from qembench_qec.trellis.plan import Plan

NONE = -1e300  # the log weight of an outcome that was not found
_BINS, _BIN_SHIFT = 256, 50  # a positive float's bits rise with it, by 2⁵⁰ each quarter octave


class Found(NamedTuple):
    """Each shot's likeliest outcomes. Pruning only loses weight, so of two sums the greater stays.

    Attributes:
        outcomes: The observables' bits, shape (shots, outcomes, words).
        logs: Their log weights, shape (shots, outcomes).
    """

    outcomes: NDArray[np.uint64]
    logs: NDArray[np.float64]


class Trace(NamedTuple):
    """Every step that a pass takes on one shot, where there is room for them.

    Attributes:
        steps: Rows of an error, a state, and the state that the error leads to. A state's number
            is that of the row that made it, plus one.
        ends: The numbers of the last states, and then −1.
        taken: How many steps there were, as its one entry.
    """

    steps: NDArray[np.int32]
    ends: NDArray[np.int32]
    taken: NDArray[np.int64]


def empty_trace(steps: int = 0, beam: int = 0) -> Trace:
    return Trace(np.zeros((steps, 3), np.int32), np.zeros(2 * beam + 1, np.int32), np.zeros(1, int))


@numba.njit(cache=True, error_model="numpy", fastmath=True)
def sweep(
    plan: Plan,
    fired: NDArray[np.bool_],
    outlook: NDArray[np.float32],
    beam: int,
    gap: float,
    observables: int,
    found: Found,
    trace: Trace,
) -> NDArray[np.float64]:
    """Adds to `found`, and returns the log weight of each shot's best outcome in this pass."""
    words, most, tracing = plan.masks.shape[1], 4 * beam + 64, len(trace.steps) > 0
    keys, hashes = np.zeros((words, 2 * most), np.uint64), np.zeros(2 * most, np.uint64)
    scores, children = np.zeros(2 * most), np.zeros(2 * most)
    picked, names = np.zeros(2 * most, np.uint32), np.zeros(2 * most, np.int32)
    # An entry is a stamp plus a state's place, so that a new stamp empties the table.
    table, stamp = np.zeros(1 << int(np.ceil(np.log2(4 * most))), np.int64), 0
    score_bits, child_bits = scores.view(np.int64), children.view(np.int64)
    wrap, one, floor = np.uint64(len(table) - 1), np.uint64(1), np.exp(-gap)
    due, bins = np.zeros(plan.width, np.bool_), np.zeros(_BINS, np.int64)
    best_logs = np.full(len(fired), NONE)

    for shot in range(len(fired)):
        count, scale, cut, taken, stamp = 1, 0.0, floor, 0, stamp + (1 << 32)
        keys[:, 0], hashes[0], scores[0], names[0], table[0], due[:] = 0, 0, 1.0, 0, stamp, False
        for error in range(len(plan.odds)):
            for i in range(count):
                children[i] = scores[i] * plan.odds[error]
            closes = False
            for link in range(plan.starts[error], plan.starts[error + 1]):
                slot, after, undo = plan.slots[link], np.float64(outlook[shot, link]), 1.0
                if plan.earlier[link] < 0:  # all states agree on the bit that a slot was left with
                    due[slot] ^= fired[shot, plan.detectors[link]]
                else:
                    undo /= outlook[shot, plan.earlier[link]]
                closes |= plan.later[link] < 0
                bit, word, both = one << np.uint64(slot & 63), slot >> 6, after * undo
                explained = bit if due[slot] else np.uint64(0)
                for i in range(count):
                    unexplained = keys[word, i] & bit != explained
                    scores[i] *= both if unexplained else 1.0
                    children[i] *= undo if unexplained else after

            top = 0
            for i in range(count):
                top = max(top, score_bits[i], child_bits[i])
            if not top:
                count = 0
                break
            least, chosen = np.int64(top).view(np.float64) * cut, 0
            for i in range(count):
                picked[chosen] = i
                chosen += children[i] > least

            for k in range(chosen):
                parent = picked[k]
                hashed = hashes[parent] ^ plan.hashes[error]
                at = hashed & wrap
                while table[at] >= stamp and hashes[table[at] - stamp] != hashed:
                    at = (at + one) & wrap
                child = table[at] - stamp
                if child < 0:
                    child, count, table[at] = count, count + 1, stamp + count
                    hashes[child], scores[child], names[child] = hashed, 0.0, taken + 1
                    for word in range(words):
                        keys[word, child] = keys[word, parent] ^ plan.masks[error, word]
                scores[child] += children[parent]
                if tracing and taken < len(trace.steps):
                    step = trace.steps[taken]
                    step[0], step[1], step[2] = error, names[parent], names[child]
                taken += 1

            if closes or count > most:
                best, cut = _best_and_cut(score_bits[:count], beam, floor, bins)
                chosen, stamp, scale = 0, stamp + (1 << 32), scale + np.log(best)
                for i in range(count):
                    picked[chosen] = i
                    chosen += scores[i] > best * cut
                count = min(chosen, 2 * beam)
                for k in range(count):
                    i = picked[k]
                    scores[k], hashes[k], names[k] = scores[i] / best, hashes[i], names[i]
                    for word in range(words):
                        keys[word, k] = keys[word, i]
                    at = hashes[k] & wrap
                    while table[at] >= stamp:
                        at = (at + one) & wrap
                    table[at] = stamp + k

        for i in range(count):
            log = np.log(scores[i]) + scale
            best_logs[shot] = max(best_logs[shot], log)
            _record(found.outcomes[shot], found.logs[shot], keys[:, i], observables, log)
        if tracing:
            trace.ends[:count], trace.ends[count], trace.taken[0] = names[:count], -1, taken
    return best_logs


@numba.njit(cache=True, error_model="numpy")
def _best_and_cut(
    bits: NDArray[np.int64], beam: int, floor: float, bins: NDArray[np.int64]
) -> tuple[float, float]:
    """The best score, and the share of it above which about `beam` scores lie."""
    top = 0
    for i in range(len(bits)):
        top = max(top, bits[i])
    best = np.int64(top).view(np.float64)
    if len(bits) > beam:
        bins[:] = 0
        for i in range(len(bits)):
            bins[min((top - bits[i]) >> _BIN_SHIFT, _BINS - 1)] += 1
        for number in range(_BINS - 1):
            beam -= bins[number]
            if beam <= 0:
                edge = np.int64(max(top - (number + 1 << _BIN_SHIFT), 0)).view(np.float64)
                return best, max(floor, edge / best)
    return best, floor


@numba.njit(cache=True)
def _record(
    outcomes: NDArray[np.uint64],
    logs: NDArray[np.float64],
    key: NDArray[np.uint64],
    observables: int,
    log: float,
) -> None:
    last = outcomes.shape[1] - 1
    mask = (
        ~np.uint64(0) >> np.uint64(64 * (last + 1) - observables) if observables else np.uint64(0)
    )
    place = 0
    for k in range(len(logs)):
        same = logs[k] > NONE and outcomes[k, last] == key[last] & mask
        for word in range(last):
            same &= outcomes[k, word] == key[word]
        if same or logs[k] < logs[place]:
            place = k
        if same:
            break
    if log > logs[place]:
        for word in range(last):
            outcomes[place, word] = key[word]
        logs[place], outcomes[place, last] = log, key[last] & mask
