"""One pass along a trellis that keeps only the best states, which are called the beam.

A state holds the bits that its errors have flipped. Its weight is the summed odds of all the ways
to reach it. Its score is that weight times, for each open detector that it leaves unexplained, the
heuristic's odds that later errors fire the detector. At the end no detector is open, so a state
is a logical outcome and its score is that outcome's weight.

A link joins an error to one of its detectors, and a slot is the bit of a state that holds an open
detector. `Plan` lists both.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qec.trellis.plan import NO_LINK, Plan

NOT_FOUND = -1e300  # the log weight of an outcome that no pass has reached

# Read as an integer, a positive float64 rises with its value, by 2⁵⁰ for each quarter octave.
# So scores can be compared and binned as integers, which is faster.
_BINS = 256
_BIN_SHIFT = 50

# An entry of the hash table is a stamp plus a state's index. Entries below the current stamp
# count as empty, so raising the stamp empties the table without touching it.
_STAMP_STEP = 1 << 32


class BestOutcomes(NamedTuple):
    """Each shot's likeliest outcomes over all the passes so far.

    Pruning can only lose weight, so where two passes reach an outcome, the greater weight stays.

    Attributes:
        outcomes: The observables' bits, shape (shots, outcomes, words).
        log_weights: Shape (shots, outcomes). An unused entry holds `NOT_FOUND`.
    """

    outcomes: NDArray[np.uint64]
    log_weights: NDArray[np.float64]

    @classmethod
    def empty(cls, shots: int, outcomes: int, words: int) -> Self:
        bits = np.zeros((shots, outcomes, words), np.uint64)
        return cls(bits, np.full((shots, outcomes), NOT_FOUND))


class Trace(NamedTuple):
    """A record of the transitions that a pass makes on one shot, for the likelihood fit.

    Attributes:
        transitions: Rows of (error, parent state, child state). The first state has the number 0,
            and any other has the index of the row that created it, plus one.
        final_states: The numbers of the states at the end of the pass, followed by −1.
        length: Its one entry is the number of transitions made. If that exceeds the rows,
            the trace is incomplete.
    """

    transitions: NDArray[np.int32]
    final_states: NDArray[np.int32]
    length: NDArray[np.int64]

    @classmethod
    def with_room_for(cls, transitions: int, beam: int) -> Self:
        """Allocate a trace. One with room for no transitions turns tracing off."""
        rows = np.zeros((transitions, 3), np.int32)
        return cls(rows, np.zeros(2 * beam + 1, np.int32), np.zeros(1, np.int64))


@cached_njit(error_model="numpy", fastmath=True)
def beam_pass(
    plan: Plan,
    fired: NDArray[np.bool_],
    later_odds: NDArray[np.float32],
    beam: int,
    gap: float,
    num_observables: int,
    best: BestOutcomes,
    trace: Trace,
) -> NDArray[np.float64]:
    """Run one pass on each shot, and merge the outcomes that it reaches into `best`.

    Args:
        fired: Detection events, shape (shots, detectors).
        later_odds: The heuristic, shape (shots, links).
        beam: About this many states survive each pruning.
        gap: A state is dropped if its score is less than e^−gap times the best.

    Returns:
        The log weight of each shot's best outcome in this pass, or `NOT_FOUND`.
    """
    words = plan.masks.shape[1]
    max_states = 4 * beam + 64  # pruning starts here, and one error can double the states
    capacity = 2 * max_states
    tracing = len(trace.transitions) > 0
    one = np.uint64(1)
    gap_cutoff = np.exp(-gap)

    # The states, as parallel arrays of which the first `count` entries are in use.
    bits = np.zeros((words, capacity), np.uint64)
    hashes = np.zeros(capacity, np.uint64)
    scores = np.zeros(capacity)
    trace_numbers = np.zeros(capacity, np.int32)

    # An open-addressing hash table that finds a state by its hash.
    table = np.zeros(1 << int(np.ceil(np.log2(4 * max_states))), np.int64)
    table_mask = np.uint64(len(table) - 1)
    stamp = 0

    child_scores = np.zeros(capacity)  # each state's score if the current error happens
    scores_as_int = scores.view(np.int64)
    child_scores_as_int = child_scores.view(np.int64)
    selected = np.zeros(capacity, np.uint32)
    target_bit = np.zeros(plan.width, np.bool_)  # the value that explains each slot's detector
    histogram = np.zeros(_BINS, np.int64)
    best_log_weights = np.full(len(fired), NOT_FOUND)

    for shot in range(len(fired)):
        # Start from the one state in which nothing has happened.
        count = 1
        bits[:, 0] = 0
        hashes[0] = 0
        scores[0] = 1.0
        trace_numbers[0] = 0
        stamp += _STAMP_STEP
        table[0] = stamp
        target_bit[:] = False
        log_scale = 0.0  # scores are stored divided by e^log_scale
        cutoff = gap_cutoff
        transitions = 0

        for error in range(len(plan.odds)):
            # 1. Score each state with and without the error. For each of the error's detectors,
            # the heuristic's factor from the previous link is replaced by this link's.
            for i in range(count):
                child_scores[i] = scores[i] * plan.odds[error]
            closes_a_detector = False
            for link in range(plan.starts[error], plan.starts[error + 1]):
                slot = plan.slots[link]
                new_factor = np.float64(later_odds[shot, link])
                undo_factor = 1.0
                if plan.earlier[link] == NO_LINK:
                    # A reused slot is not cleared: all states hold its last detector's target.
                    target_bit[slot] ^= fired[shot, plan.detectors[link]]
                else:
                    undo_factor /= later_odds[shot, plan.earlier[link]]
                closes_a_detector |= plan.later[link] == NO_LINK
                replace_factor = new_factor * undo_factor
                word = slot >> 6
                bit = one << np.uint64(slot & 63)
                target = bit if target_bit[slot] else np.uint64(0)
                for i in range(count):
                    unexplained = (bits[word, i] & bit) != target
                    scores[i] *= replace_factor if unexplained else 1.0
                    child_scores[i] *= undo_factor if unexplained else new_factor

            # 2. Select the states whose children are good enough to create.
            top = 0
            for i in range(count):
                top = max(top, scores_as_int[i], child_scores_as_int[i])
            if top == 0:  # no state explains the shot
                count = 0
                break
            threshold = np.int64(top).view(np.float64) * cutoff
            num_selected = 0
            for i in range(count):
                selected[num_selected] = i
                num_selected += child_scores[i] > threshold  # an `if` would mispredict often

            # 3. Add each child's score to the equal state, which is created if it is new.
            for k in range(num_selected):
                parent = selected[k]
                child_hash = hashes[parent] ^ plan.hashes[error]
                entry = child_hash & table_mask
                while table[entry] >= stamp and hashes[table[entry] - stamp] != child_hash:
                    entry = (entry + one) & table_mask
                child = table[entry] - stamp
                if child < 0:
                    child = count
                    count += 1
                    table[entry] = stamp + child
                    hashes[child] = child_hash
                    scores[child] = 0.0
                    trace_numbers[child] = transitions + 1
                    for word in range(words):
                        bits[word, child] = bits[word, parent] ^ plan.masks[error, word]
                scores[child] += child_scores[parent]
                if tracing and transitions < len(trace.transitions):
                    trace.transitions[transitions, 0] = error
                    trace.transitions[transitions, 1] = trace_numbers[parent]
                    trace.transitions[transitions, 2] = trace_numbers[child]
                transitions += 1

            # 4. Prune to the beam, rescale so that the best score is 1, and rebuild the table.
            if closes_a_detector or count > max_states:
                top_score, cutoff = _top_score_and_cutoff(
                    scores_as_int[:count], beam, gap_cutoff, histogram
                )
                log_scale += np.log(top_score)
                num_selected = 0
                for i in range(count):
                    selected[num_selected] = i
                    num_selected += scores[i] > top_score * cutoff
                count = min(num_selected, 2 * beam)
                stamp += _STAMP_STEP
                for k in range(count):
                    i = selected[k]
                    scores[k] = scores[i] / top_score
                    hashes[k] = hashes[i]
                    trace_numbers[k] = trace_numbers[i]
                    for word in range(words):
                        bits[word, k] = bits[word, i]
                    entry = hashes[k] & table_mask
                    while table[entry] >= stamp:
                        entry = (entry + one) & table_mask
                    table[entry] = stamp + k

        # Every state that is left is an outcome.
        for i in range(count):
            log_weight = np.log(scores[i]) + log_scale
            best_log_weights[shot] = max(best_log_weights[shot], log_weight)
            _record_outcome(
                best.outcomes[shot], best.log_weights[shot], bits[:, i], num_observables, log_weight
            )
        if tracing:
            trace.final_states[:count] = trace_numbers[:count]
            trace.final_states[count] = -1
            trace.length[0] = transitions
    return best_log_weights


@cached_njit(error_model="numpy")
def _top_score_and_cutoff(
    scores_as_int: NDArray[np.int64], beam: int, min_cutoff: float, histogram: NDArray[np.int64]
) -> tuple[float, float]:
    """Find the best score, and the fraction of it above which about `beam` scores lie.

    A histogram of the scores, in quarter octaves below the best, takes the place of a sort.
    """
    top = 0
    for i in range(len(scores_as_int)):
        top = max(top, scores_as_int[i])
    top_score = np.int64(top).view(np.float64)
    if len(scores_as_int) <= beam:
        return top_score, min_cutoff

    histogram[:] = 0
    for i in range(len(scores_as_int)):
        histogram[min((top - scores_as_int[i]) >> _BIN_SHIFT, _BINS - 1)] += 1
    states_so_far = 0
    for index in range(_BINS - 1):
        states_so_far += histogram[index]
        if states_so_far >= beam:
            lower_edge = max(top - ((index + 1) << _BIN_SHIFT), 0)
            return top_score, max(min_cutoff, np.int64(lower_edge).view(np.float64) / top_score)
    return top_score, min_cutoff


@cached_njit
def _record_outcome(
    outcomes: NDArray[np.uint64],
    log_weights: NDArray[np.float64],
    state: NDArray[np.uint64],
    num_observables: int,
    log_weight: float,
) -> None:
    """Put a final state into one shot's list, in place of the same outcome or of the worst one."""
    # The last word of the observables may also hold detectors' slots, which are masked out.
    last = outcomes.shape[1] - 1
    last_word = np.uint64(0)
    if num_observables:
        unused_bits = 64 * (last + 1) - num_observables
        last_word = state[last] & (~np.uint64(0) >> np.uint64(unused_bits))

    replaced = 0
    for k in range(len(log_weights)):
        same = log_weights[k] > NOT_FOUND and outcomes[k, last] == last_word
        for word in range(last):
            same &= outcomes[k, word] == state[word]
        if same:
            replaced = k
            break
        if log_weights[k] < log_weights[replaced]:
            replaced = k

    if log_weight > log_weights[replaced]:
        log_weights[replaced] = log_weight
        for word in range(last):
            outcomes[replaced, word] = state[word]
        outcomes[replaced, last] = last_word
