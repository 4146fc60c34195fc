"""Orders a fused circuit from its end, for the engines that carry an observable back to |0…0⟩.

Letters 0, 1, 2 and 3 stand for I, X, Y and Z. A Pauli on a block's qubits a < b is numbered
letter(a) + 4 · letter(b).
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qem.simulator.fusion import Blocks

String = tuple[tuple[int, int], ...]
"""A Pauli string, as pairs of a qubit and a letter other than I."""

# Each of these has a row for every Pauli on two qubits, which it replaces, on one of them, by I
# times its value in |0⟩. That value is 1 for I and Z, and 0 for X and Y.
_TO_VALUE = np.outer([1.0, 0, 0, 1], [1.0, 0, 0, 0])
_PROJECTIONS = np.kron(np.eye(4), _TO_VALUE), np.kron(_TO_VALUE, np.eye(4))
_NONE = -1  # in place of the index of a block


class BackwardCircuit(NamedTuple):
    """A circuit's blocks, in an order in which an operator can pass them from the end.

    The order takes the lowest qubit back to its initial state as soon as possible, and then the
    next. That keeps the operator small, since it has the letter I on such a qubit from then on.

    Attributes:
        matrices: Shape (matrices, 16, 16). Row P holds the Paulis before a block that P after it
            comes from. Where a qubit starts, they are already replaced by their values in |0⟩.
        steps: A row for each block: the index of its matrix, and its qubits a < b.
        width: The number of qubits, with a spare one at the end.
    """

    matrices: NDArray[np.float64]
    steps: NDArray[np.int64]
    width: int

    def letters(self, string: String) -> NDArray[np.int64]:
        """Return a string's letter on each qubit, with shape (width,)."""
        letters = np.zeros(self.width, np.int64)
        for qubit, letter in string:
            letters[qubit] = letter
        return letters


def backward(
    blocks: Blocks, width: int, measured: Mapping[int, NDArray[np.float64]]
) -> BackwardCircuit:
    """Add the readout to a circuit, and order its blocks from the end.

    Args:
        blocks: The circuit, which starts from |0…0⟩.
        width: No block and no measured qubit lies beyond so many qubits.
        measured: For each qubit that a string may act on, the probabilities of reading 1 from |0⟩
            and 0 from |1⟩.
    """
    width = max(width, 2)  # A single qubit shares its blocks with an idle neighbour.

    # Each readout is a block of its own, on the measured qubit and the spare one.
    up, down = np.reshape(list(measured.values()), (-1, 2)).T[:, :, None]
    readouts = np.zeros((len(measured), 16, 16))
    readouts[:, 0, 0] = 1
    readouts[:, 1:4, 0] = down - up
    readouts[:, [1, 2, 3], [1, 2, 3]] = 1 - up - down
    readout_steps = np.full((len(measured), 3), width)
    readout_steps[:, 0] = len(blocks.matrices) + np.arange(len(measured))
    readout_steps[:, 1] = list(measured)
    steps = np.concatenate([np.column_stack([blocks.which, blocks.qubits]), readout_steps])
    order, first = _backward_order(steps, width)

    # A block at which a qubit starts gets a matrix of its own.
    starting = np.unique(first[first != _NONE])
    projected = np.empty((len(starting), 16, 16))
    matrices = np.concatenate([blocks.matrices, readouts, projected])
    projected = matrices[steps[starting, 0]]
    for side, projection in enumerate(_PROJECTIONS):
        starts_here = first[steps[starting, 1 + side]] == starting
        projected[starts_here] @= projection
    steps[starting, 0] = np.arange(len(matrices) - len(starting), len(matrices))
    matrices[steps[starting, 0]] = projected
    return BackwardCircuit(matrices, steps[order], width + 1)


@cached_njit
def _backward_order(
    steps: NDArray[np.int64], spare: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """List each qubit's first block in turn, after all the blocks that follow it in time.

    Returns:
        The blocks in that order; and the first block on each qubit, or `_NONE`.
    """
    # Find the next block on each of a block's two qubits. The spare qubit orders nothing.
    following, first = np.empty((len(steps), 2), np.int64), np.full(spare + 1, _NONE)
    for block in range(len(steps) - 1, -1, -1):
        for side in range(2):
            qubit = steps[block, 1 + side]
            following[block, side], first[qubit] = first[qubit], block
        first[spare] = _NONE

    # Search depth first, and list a block once all that follows it is listed.
    order, stack = np.empty(len(steps), np.int64), np.empty(len(steps), np.int64)
    is_listed = np.zeros(len(steps), np.bool_)
    count = 0
    for root in first:
        if root == _NONE or is_listed[root]:
            continue
        stack[0], depth = root, 1
        while depth:
            block = stack[depth - 1]
            for later in following[block]:
                if later != _NONE and not is_listed[later]:
                    stack[depth] = later
                    depth += 1
                    break
            else:
                order[count], is_listed[block] = block, True
                count += 1
                depth -= 1
    return order, first
