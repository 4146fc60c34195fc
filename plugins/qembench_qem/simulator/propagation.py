"""Pauli propagation: values on circuits that are too wide to simulate exactly, with their errors.

An observable is carried back through the circuit as a sum of Pauli strings, whose small terms are
dropped. See "Fast and converged classical simulations of evidence for the utility of quantum
computing before fault tolerance". The threshold is lowered until the value has settled.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench_qem.simulator.backward import BackwardCircuit, String
from qembench_qem.simulator.fusion import Blocks
from qembench_qem.simulator.light_cone import Cone
from qembench_qem.simulator.pauli_sums import propagate, unpacked

_FIRST_THRESHOLD = 0.01
_THRESHOLD_RATIO = 4  # between one run and the next
_ROUNDING_ERROR = 1e-14  # the threshold of a run that is meant to be exact
_EXACT = 1e-10  # a smaller error is given as zero

# Work is counted in updates of one term of a sparse sum, which take about 20 ns each.
_CONE_ENTRIES_PER_UPDATE = 4  # a dense tensor's entries are so much quicker
_TRIFLING_WORK = 2**15  # for so little, a value is computed exactly whatever the tolerance


class Truncated(NamedTuple):
    """A value, and an estimate of how far truncation may have moved it: 0 if it is exact."""

    value: float
    error: float


class Effort(NamedTuple):
    """How hard to try for a Pauli string's value.

    Attributes:
        tolerance: The estimated error that is good enough.
        work: The most work to spend on reaching that.
        acceptable: If the error stays above this, the exact light cone is used whatever work it
            takes, as long as it fits in memory.
    """

    tolerance: float
    work: int
    acceptable: float = math.inf


class _Run(NamedTuple):
    """The result of propagating a string with one threshold.

    Attributes:
        dropped: The sum of the dropped terms' magnitudes.
        dropped_squares: The sum of their squares.
    """

    threshold: float
    value: float
    dropped: float
    dropped_squares: float
    work: int


def string_value(circuit: BackwardCircuit, string: String, effort: Effort) -> Truncated:
    """Return the value of a string on measured qubits: exactly, unless truncating is quicker."""
    cone = Cone(circuit, string)
    exact_work = cone.work / _CONE_ENTRIES_PER_UPDATE
    if exact_work <= _TRIFLING_WORK:
        # The sum has no more terms than the tensor has entries, and here it has less overhead.
        run = _run(circuit, string, _ROUNDING_ERROR, _TRIFLING_WORK)
        return Truncated(run.value if run else cone.value(), 0.0)
    result = _converged(circuit, string, effort.tolerance, int(min(effort.work, exact_work)))
    max_error = (
        min(effort.tolerance, effort.acceptable) if exact_work <= effort.work else effort.acceptable
    )
    if cone.fits and result.error > max_error:
        return Truncated(cone.value(), 0.0)
    return result


def _converged(circuit: BackwardCircuit, string: String, tolerance: float, work: int) -> Truncated:
    """Lower the threshold until the estimated error is tolerable, or the work is spent."""
    result = Truncated(0.0, 1.0)  # no string's value is further from 0
    runs: list[_Run] = []
    for level in itertools.count():
        threshold = _FIRST_THRESHOLD / _THRESHOLD_RATIO**level
        run = _run(circuit, string, threshold, work) if threshold > _ROUNDING_ERROR else None
        if run is None:
            break
        runs.append(run)
        result = Truncated(run.value, _estimated_error(runs))
        work -= run.work
        # The work grows from run to run, though ever more slowly. Start none that will not finish.
        growth = run.work / max(runs[-2].work, 1) if len(runs) > 1 else 1
        if result.error <= tolerance or work < run.work * max(growth / 2, 1):
            break
    return result


def _estimated_error(runs: Sequence[_Run]) -> float:
    """Estimate the error of the last of some runs, whose thresholds fall.

    The sum of the dropped magnitudes bounds the error, but is often a thousand times too large,
    since the terms have both signs and most have the value 0. So, within that bound, the estimate
    is the largest of three signs of error. docs/simulator.md says how often it holds.
    """
    last = runs[-1]
    if last.dropped < _EXACT:
        return 0.0
    # The value's last two changes. The error falls about in proportion to the threshold.
    values = [run.value for run in reversed(runs[-3:])]
    changes = [
        abs(newer - older) / _THRESHOLD_RATIO**age
        for age, (newer, older) in enumerate(itertools.pairwise(values))
    ]
    if not changes:
        changes = [math.sqrt(last.dropped_squares)]  # as if each dropped term had the value ±1
    # The lost share of the operator's norm. It is the error in a mirror circuit, where every term
    # would have come back, and it is near 1 if runs agree only because each dropped everything.
    lost_norm = last.dropped_squares
    # A few terms just under the threshold, which no run has seen yet.
    unseen = _THRESHOLD_RATIO * last.threshold
    return min(max(*changes, lost_norm, unseen), last.dropped, 1 + abs(last.value))


def _run(circuit: BackwardCircuit, string: String, threshold: float, work: int) -> _Run | None:
    """Propagate a string with one threshold, or return None if that takes more work."""
    strings = circuit.letters(string)[None]
    _, weights, dropped, done = propagate(
        circuit.matrices, circuit.steps, strings, np.ones(1), threshold, work
    )
    if done > work:
        return None
    # Every qubit has reached |0⟩, so all the terms that are left are the identity.
    return _Run(threshold, float(weights.sum()), float(dropped[0]), float(dropped[1]), done)


def carried(
    blocks: Blocks,
    strings: NDArray[np.int64],
    weights: NDArray[np.float64],
    threshold: float,
    max_work: int,
) -> tuple[NDArray[np.int64], NDArray[np.float64]] | None:
    """Carry a sum of Pauli strings from a circuit's end to its start, whatever state that has.

    Args:
        blocks: The circuit, whose matrices all map the identity to itself.
        strings: Each term's letters, shape (terms, qubits). They cover all the blocks' qubits.
        weights: The terms' coefficients, shape (terms,).
        threshold: After each block, a term is kept only if its magnitude is above this.
        max_work: How many updates of terms to make at most.

    Returns:
        The distinct strings at the start and their weights, or None if that takes more work.
    """
    steps = np.column_stack([blocks.which, blocks.qubits])[::-1].copy()
    words, weights, _, done = propagate(
        blocks.matrices, steps, np.ascontiguousarray(strings), weights.copy(), threshold, max_work
    )
    if done > max_work:
        return None
    distinct, index = np.unique(words, axis=0, return_inverse=True)
    totals = np.bincount(index, weights, len(distinct)).astype(np.float64)
    return unpacked(distinct, strings.shape[1]), totals
