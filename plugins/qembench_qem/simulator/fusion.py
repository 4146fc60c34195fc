"""Fuses consecutive gates on the same pair of qubits into one matrix, called a block.

A qubit has dimension d = 4 for a density matrix in the Pauli basis, or d = 2 for a state vector.
Qubit 0 is the least significant digit of an index, and so is a matrix's lower qubit.

Inner loops index whole arrays and take unsigned offsets. In numba, a slice costs a reference count
and a signed index costs a test for wrapping, and either keeps a loop off the vector units.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qem.circuits.operations import NO_QUBIT

_NO_BLOCK = -1
# A block's gates are hashed by multiplying and shifting, with the multiplier of xorshift64*.
_HASH_MULTIPLIER = 0x2545F4914F6CDD1D
_HASH_SHIFT = 29
_SHIFTED_BITS = 2 ** (64 - _HASH_SHIFT) - 1  # drops the copies of the sign bit
_LOOK_BACK = 4  # blocks per qubit in which to look for an equal one: a few layers of a circuit


class Blocks(NamedTuple):
    """A circuit as matrices on pairs of qubits, which is what `fuse` returns.

    Attributes:
        matrices: The distinct matrices, shape (matrices, d², d²).
        which: The index of each block's matrix, in the order in which they act: shape (blocks,).
        qubits: Each block's lower and higher qubit, shape (blocks, 2).
    """

    matrices: NDArray[Any]
    which: NDArray[np.int64]
    qubits: NDArray[np.int64]


@cached_njit(fastmath=True)
def fuse(
    width: int,
    one_qubit_terms: NDArray[Any],
    two_qubit_terms: NDArray[Any],
    gates: NDArray[np.int64],
    angles: NDArray[np.float64],
    order: NDArray[np.int64],
) -> tuple[NDArray[Any], NDArray[np.int64], NDArray[np.int64]]:
    """Fuse a circuit into blocks, and multiply out the matrix of each distinct block.

    Args:
        width: The number of qubits, at least 2.
        one_qubit_terms: Shape (n, 3, d, d). An entry (A, B, C) stands for A + B cos θ + C sin θ.
        two_qubit_terms: Likewise, shape (n, 3, d², d²).
        gates: The distinct gates, shape (gates, 3). A row holds the index of the gate's terms, its
            lower qubit, and its higher qubit or `NO_QUBIT`.
        angles: Each distinct gate's θ, shape (gates,).
        order: The circuit, as indices into `gates`; shape (steps,).

    Returns:
        The fields of `Blocks`.
    """
    block_of_step, block_qubits = _assign_blocks(width, gates, order)
    matrix_of_block, first_block = _find_repeats(width, order, block_of_step, len(block_qubits))
    starts, positions, values = _sparse_entries(one_qubit_terms, two_qubit_terms, gates, angles)
    dimension, size = one_qubit_terms.shape[2], two_qubit_terms.shape[2]

    # Every matrix starts as the identity.
    matrices = np.zeros((len(first_block), size, size), values.dtype)
    for matrix in range(len(matrices)):
        for i in range(size):
            matrices[matrix, i, i] = 1

    product = np.zeros((size, size), values.dtype)
    for step in range(len(order)):
        gate, block = order[step], block_of_step[step]
        matrix = matrix_of_block[block]
        if first_block[matrix] != block:
            continue  # an earlier block has the same gates, and has built the matrix

        # Multiply by the gate. A one-qubit gate acts on one digit of the block's index, once for
        # each value of the other digit, which is the spectator.
        spectators = dimension if gates[gate, 2] == NO_QUBIT else 1
        starts_on_lower_qubit = gates[gate, 1] == block_qubits[block, 0]
        stride, spectator_stride = (1, dimension) if starts_on_lower_qubit else (dimension, 1)
        for spectator in range(spectators):
            for k in range(starts[gate], starts[gate + 1]):
                row = uint64(positions[k, 0] * stride + spectator * spectator_stride)
                source = uint64(positions[k, 1] * stride + spectator * spectator_stride)
                value = values[k]
                for column in range(size):
                    product[row, column] += value * matrices[uint64(matrix), source, column]

        # Store the product, and clear it for the next gate.
        for i in range(size):
            for column in range(size):
                matrices[uint64(matrix), i, column] = product[i, column]
                product[i, column] = 0
    return matrices, matrix_of_block, block_qubits


@cached_njit
def _assign_blocks(
    width: int, gates: NDArray[np.int64], order: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each step's block, shape (steps,), and each block's two qubits, shape (blocks, 2)."""
    block_of_step = np.empty(len(order), np.int64)
    block_qubits = np.empty((len(order) + width, 2), np.int64)
    first = np.full(width, _NO_BLOCK)  # the first and the latest block on each qubit
    latest = np.full(width, _NO_BLOCK)
    count = 0

    # A two-qubit gate opens a block, unless its qubits are still in one together. Every gate then
    # joins the latest block on its qubits.
    for step in range(len(order)):
        a, b = gates[order[step], 1], gates[order[step], 2]
        if b != NO_QUBIT and (latest[a] == _NO_BLOCK or latest[a] != latest[b]):
            block_qubits[count, 0], block_qubits[count, 1] = a, b
            for qubit in (a, b):
                if first[qubit] == _NO_BLOCK:
                    first[qubit] = count
                latest[qubit] = count
            count += 1
        block_of_step[step] = latest[a]

    # One-qubit gates that come before their qubit's first block join that one. A qubit with no
    # block at all gets one with a neighbour.
    for step in range(len(order)):
        a = gates[order[step], 1]
        if first[a] == _NO_BLOCK:
            block_qubits[count, 0], block_qubits[count, 1] = (
                min(a, width - 2),
                min(a + 1, width - 1),
            )
            first[a] = count
            count += 1
        if block_of_step[step] == _NO_BLOCK:
            block_of_step[step] = first[a]
    return block_of_step, block_qubits[:count]


@cached_njit
def _find_repeats(
    width: int, order: NDArray[np.int64], block_of_step: NDArray[np.int64], block_count: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Let a block share the matrix of a recent one with the same gates, as in a Trotter circuit.

    Returns:
        The index of each block's matrix, shape (blocks,); and the first block that has each
        matrix, shape (matrices,).
    """
    hashes = np.zeros(block_count, np.int64)
    for step in range(len(order)):
        block = block_of_step[step]
        hashes[block] = mixed_hash(hashes[block], order[step] + 1)

    matrix_of_block = np.zeros(block_count, np.int64)
    first_block = np.zeros(block_count, np.int64)
    matrix_count = 0
    for block in range(block_count):
        matrix_of_block[block] = matrix_count
        for earlier in range(max(block - _LOOK_BACK * width, 0), block):
            if hashes[earlier] == hashes[block]:
                matrix_of_block[block] = matrix_of_block[earlier]
        if matrix_of_block[block] == matrix_count:
            first_block[matrix_count] = block
            matrix_count += 1
    return matrix_of_block, first_block[:matrix_count]


@cached_njit
def mixed_hash(code: int, value: int) -> int:
    """Return the 64-bit hash of a sequence, given that of all but its last value."""
    mixed = (code ^ value) * _HASH_MULTIPLIER
    return mixed ^ (mixed >> _HASH_SHIFT & _SHIFTED_BITS)


@cached_njit
def _sparse_entries(
    one_qubit_terms: NDArray[Any],
    two_qubit_terms: NDArray[Any],
    gates: NDArray[np.int64],
    angles: NDArray[Any],
) -> tuple[NDArray[np.int64], NDArray[np.uint8], NDArray[Any]]:
    """Evaluate each distinct gate's matrix at its angle, and list the entries that are not zero.

    Returns:
        Where each gate's entries start, shape (gates + 1,); each entry's row and column, shape
        (entries, 2); and its value, shape (entries,).
    """
    starts = np.zeros(len(gates) + 1, np.int64)
    positions = np.empty((len(gates) * two_qubit_terms.shape[2] ** 2, 2), np.uint8)
    values = np.empty(len(positions), two_qubit_terms.dtype)
    count = 0
    for gate in range(len(gates)):
        index = gates[gate, 0]
        terms = one_qubit_terms if gates[gate, 2] == NO_QUBIT else two_qubit_terms
        cos, sin = np.cos(angles[gate]), np.sin(angles[gate])
        for i in range(terms.shape[2]):
            for j in range(terms.shape[2]):
                value = terms[index, 0, i, j]
                value += cos * terms[index, 1, i, j] + sin * terms[index, 2, i, j]
                if value != 0:
                    positions[count, 0], positions[count, 1] = i, j
                    values[count] = value
                    count += 1
        starts[gate + 1] = count
    return starts, positions, values
