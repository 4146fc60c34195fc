"""Multiplies out a schedule's gates, waits and pulses, with the errors that `background` finds.

A qubit decays only while it waits, since the error of a gate includes the decay during it. The
decay and the pulses of an idle window act together at its end. So a neighbour never finds the
qubit flipped by a pulse, which `background` has allowed for by a sign.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.operations import (
    CHECKPOINT,
    GATE,
    NO_QUBIT,
    TWIRL,
    WAIT,
    X_PULSE,
    Y_PULSE,
    Operations,
)
from qembench_qem.circuits.transfer import transfer_matrix
from qembench_qem.simulator.background import Chip, coherent_angles, crowded_gates
from qembench_qem.simulator.fusion import Blocks, fuse, mixed_hash
from qembench_qem.simulator.terms import terms_of

_RZZ = terms_of(transfer_matrix, Gate("rzz", (0, 1)), frequency=1.0)
_RZZ_TERMS = np.array([_RZZ, _RZZ * np.eye(16)])  # as it is, and twirled
_NONE = -1


class GateTable(NamedTuple):
    """The matrices of a circuit's gates. The last three arrays are indexed by an operation's kind.

    Attributes:
        one_qubit: Results of `terms_of`, shape (n, 3, 4, 4).
        two_qubit: Likewise, shape (n, 3, 16, 16).
        rows: Each gate's index in one of those two.
        angles: The angle at which to evaluate its terms.
        is_diagonal: Whether it commutes with Z.
    """

    one_qubit: NDArray[np.float64]
    two_qubit: NDArray[np.float64]
    rows: NDArray[np.int64]
    angles: NDArray[np.float64]
    is_diagonal: NDArray[np.bool_]


def fused_schedule(
    operations: Operations, table: GateTable, active: NDArray[np.int64], chip: Chip, width: int
) -> Blocks:
    """Return the noisy circuit, on `width` qubits, of the operations that `scheduled` gives."""
    crowded = crowded_gates(operations, chip.neighbours)
    rz, rzz = coherent_angles(operations, table.is_diagonal, active, chip)
    one_qubit, steps, angles = _steps(operations, table, chip, crowded, rz, rzz)
    two_qubit = np.concatenate([table.two_qubit, _RZZ_TERMS, chip.crosstalk])
    distinct, order = _distinct(steps, one_qubit.view(np.int64), angles.view(np.int64))
    fused = fuse(max(width, 2), one_qubit, two_qubit, steps[distinct], angles[distinct], order)
    return Blocks(*fused)


@cached_njit
def _distinct(
    steps: NDArray[np.int64], one_qubit_bits: NDArray[np.int64], angle_bits: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Find equal steps by their hashes, so that `fuse` multiplies out a repeated block only once.

    The arguments are the results of `_steps`, with the floats viewed as integers.

    Returns:
        The first step of each kind, and each step's index among those.
    """
    slots = np.full(2 * len(steps) + 1, _NONE)  # a hash table of kinds, with linear probing
    hashes, firsts = np.empty(len(steps), np.int64), np.empty(len(steps), np.int64)
    order = np.empty(len(steps), np.int64)
    count = 0
    for step in range(len(steps)):
        code = mixed_hash(mixed_hash(np.int64(1), steps[step, 1]), steps[step, 2])
        if steps[step, 2] == NO_QUBIT:
            for entry in range(16):
                code = mixed_hash(code, one_qubit_bits[steps[step, 0], 0, entry // 4, entry % 4])
        else:
            code = mixed_hash(mixed_hash(code, steps[step, 0]), angle_bits[step])
        slot = code % len(slots)
        while slots[slot] != _NONE and hashes[slots[slot]] != code:
            slot = (slot + 1) % len(slots)
        if slots[slot] == _NONE:
            slots[slot], hashes[count], firsts[count] = count, code, step
            count += 1
        order[step] = slots[slot]
    return firsts[:count], order


@cached_njit(fastmath=True)
def _steps(
    operations: Operations,
    table: GateTable,
    chip: Chip,
    crowded: NDArray[np.bool_],
    rz: NDArray[np.float64],
    rzz: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64]]:
    """Return the arguments `one_qubit_terms`, `gates` and `angles` of `fuse`, in the order of time.

    Two-qubit terms are numbered through those of the table, of RZZ, and of each link's crosstalk.
    """
    width, degree = chip.neighbours.shape
    first_rzz = len(table.two_qubit)
    first_crosstalk = first_rzz + 2
    steps = np.empty((len(operations) * (2 * degree + 4), 3), np.int64)
    angles = np.zeros(len(steps))
    # One-qubit channels in a row are multiplied into one step, which stays open until a two-qubit
    # step comes. The first `width` matrices are not steps: they collect each qubit's idle window.
    terms = np.empty((width + len(steps), 3, 4, 4))
    open_step = np.full(width, _NONE)
    has_window = np.zeros(width, np.bool_)
    is_twirled = np.full(width, chip.always_twirled)
    step_count, term_count = 0, width
    factor = np.empty((4, 4))

    for index, operation in enumerate(operations):
        role, kind = operation["role"], operation["kind"]
        first, second = operation["first"], operation["second"]

        # Waits and pulses go into the window.
        if role in (WAIT, X_PULSE, Y_PULSE):
            if role == WAIT:
                _set_decay(
                    factor, operation["length"], chip.relaxation[first], chip.dephasing[first]
                )
            else:
                _copy(factor, chip.pulses[first, role - X_PULSE], False)
            _multiply(terms, first, factor, not has_window[first])
            has_window[first] = True
        if role not in (GATE, TWIRL, CHECKPOINT):
            continue

        for side, qubit in enumerate((first, second)):
            if qubit == NO_QUBIT:
                continue

            # Before any other operation comes the ZZ with the neighbours.
            for place in range(degree):
                if rzz[index, side, place]:
                    other = chip.neighbours[qubit, place]
                    steps[step_count] = (
                        first_rzz + is_twirled[qubit],
                        min(qubit, other),
                        max(qubit, other),
                    )
                    angles[step_count] = rzz[index, side, place]
                    open_step[qubit] = open_step[other] = _NONE
                    step_count += 1

            # Then come the window with the turn about Z, and the operation if it is on one qubit.
            for is_window in (True, False):
                if is_window and (has_window[qubit] or rz[index, side]):
                    _set_rz(factor, rz[index, side])
                    _multiply(terms, qubit, factor, not has_window[qubit])
                    _copy(factor, terms[qubit, 0], is_twirled[qubit])
                    has_window[qubit] = False
                elif not is_window and role == TWIRL:
                    _copy(factor, chip.twirl_errors[qubit], False)
                    is_twirled[qubit] = True
                elif not is_window and role == GATE and second == NO_QUBIT:
                    _evaluate(factor, table.one_qubit, table.rows[kind], table.angles[kind])
                else:
                    continue
                is_new = open_step[qubit] == _NONE
                if is_new:
                    steps[step_count] = term_count, qubit, NO_QUBIT
                    open_step[qubit] = term_count
                    step_count, term_count = step_count + 1, term_count + 1
                _multiply(terms, open_step[qubit], factor, is_new)

        # A two-qubit gate is a step of its own, and so is its crosstalk.
        if second != NO_QUBIT:
            steps[step_count] = table.rows[kind], first, second
            angles[step_count] = table.angles[kind]
            open_step[first] = open_step[second] = _NONE
            step_count += 1
            for place in range(degree):
                if crowded[index] and chip.neighbours[first, place] == second:
                    steps[step_count] = first_crosstalk + chip.links[first, place], first, second
                    step_count += 1
    return terms[:term_count], steps[:step_count], angles[:step_count]


@cached_njit(fastmath=True)
def _multiply(
    terms: NDArray[np.float64], index: int, factor: NDArray[np.float64], is_first: bool
) -> None:
    """Multiply the constant matrix `terms[index]` by a factor from the left, or start it so."""
    for column in range(4):
        old = (
            terms[index, 0, 0, column],
            terms[index, 0, 1, column],
            terms[index, 0, 2, column],
            terms[index, 0, 3, column],
        )
        for row in range(4):
            if is_first:
                terms[index, 0, row, column] = factor[row, column]
                terms[index, 1, row, column] = terms[index, 2, row, column] = 0.0
            else:
                total = 0.0
                for inner in range(4):
                    total += factor[row, inner] * old[inner]
                terms[index, 0, row, column] = total


@cached_njit
def _copy(target: NDArray[np.float64], source: NDArray[np.float64], twirled: bool) -> None:
    """Copy a 4 × 4 transfer matrix, or its Pauli twirl, which is its diagonal."""
    for row in range(4):
        for column in range(4):
            target[row, column] = 0.0 if twirled and row != column else source[row, column]


@cached_njit
def _evaluate(
    target: NDArray[np.float64], terms: NDArray[np.float64], index: int, angle: float
) -> None:
    """Write the matrix that the one-qubit `terms[index]` stand for at an angle."""
    cos, sin = np.cos(angle), np.sin(angle)
    for row in range(4):
        for column in range(4):
            varying = cos * terms[index, 1, row, column] + sin * terms[index, 2, row, column]
            target[row, column] = terms[index, 0, row, column] + varying


@cached_njit
def _set_decay(target: NDArray[np.float64], time: int, relaxation: float, dephasing: float) -> None:
    """Write the matrix of thermal relaxation towards |0⟩, given the rates 1/T1 and 1/T2."""
    target.fill(0.0)
    target[0, 0] = 1.0
    target[1, 1] = target[2, 2] = np.exp(-time * dephasing)
    target[3, 3] = np.exp(-time * relaxation)
    target[3, 0] = 1.0 - target[3, 3]


@cached_njit
def _set_rz(target: NDArray[np.float64], angle: float) -> None:
    """Write the matrix of an RZ gate."""
    target.fill(0.0)
    target[0, 0] = target[3, 3] = 1.0
    target[1, 1] = target[2, 2] = np.cos(angle)
    target[2, 1] = np.sin(angle)
    target[1, 2] = -target[2, 1]
