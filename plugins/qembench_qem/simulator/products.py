"""Multiplies a long real vector by small sparse matrices, each on a few bits of the index.

Sixteen neighbouring entries go through the vector units at once, so a matrix must leave the four
lowest bits of the index alone. The work is therefore done in passes. Each pass rearranges the
vector so that the four bits which are needed last become the lowest, and then applies every matrix
that it can. A bit's position is where it stands in the index of the rearranged vector.
"""

import functools
import warnings
from typing import Literal

import numba
import numpy as np
from numba import uint64
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qem.simulator.vector_sums import RUN, VECTOR_BITS, plain_sum, vectorised_sum

_CACHE_LINE = 64  # bytes
_DOUBLE = 8  # bytes


def apply(
    state: NDArray[np.float64],
    matrices: NDArray[np.float64],
    which: NDArray[np.int64],
    bits: NDArray[np.int64],
) -> None:
    """Multiply the state, in place, by one matrix for each step.

    Args:
        state: Shape (2 ** n,), where n is at least k + `VECTOR_BITS`.
        matrices: Shape (matrices, 2 ** k, 2 ** k).
        which: The index of each step's matrix, shape (steps,).
        bits: Shape (steps, k): the bits of the state's index that each step acts on, starting with
            the one that is least significant in the matrix's index.
    """
    _apply(state, matrices, which, bits, True if can_vectorise() else None)


@functools.cache
def can_vectorise() -> bool:
    """Say whether to use the hand-written vector code, by compiling it if need be.

    It is not used when numba's bounds checks are on, since they cannot see into it.
    """
    if numba.config.BOUNDSCHECK or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return False
    no_steps = np.zeros((0, 2, 2)), np.zeros(0, np.int64), np.zeros((0, 1), np.int64)
    try:
        _apply(np.zeros(2 * RUN), *no_steps, True)
    except Exception as error:  # a change in numba or LLVM could raise anything
        warnings.warn(
            f"The simulator's vector code cannot be compiled with numba {numba.__version__} "
            f"({type(error).__name__}), so it uses slower code that gives the same results.",
            RuntimeWarning,
            stacklevel=1,
        )
        return False
    return True


@cached_njit
def _apply(
    state: NDArray[np.float64],
    matrices: NDArray[np.float64],
    which: NDArray[np.int64],
    bits: NDArray[np.int64],
    vectorise: Literal[True] | None,
) -> None:
    """Do the work of `apply`, with `vectorised_sum` or, if `vectorise` is None, `plain_sum`.

    numba compiles a separate version for an argument that is None, and first drops the branches
    that it rules out. So the plain version compiles even if the vector code does not.
    """
    bit_count = 0
    while 1 << bit_count < len(state):
        bit_count += 1
    all_bits = len(state) - 1
    size = matrices.shape[1]
    row_starts, columns, factors = _sparse_rows(matrices)

    # Each step has a mask of its bits, which is cleared once the step is done.
    pending = np.zeros(len(bits), np.int64)
    for step in range(len(bits)):
        for k in range(bits.shape[1]):
            pending[step] |= 1 << bits[step, k]

    current, spare = _aligned_empty(len(state)), _aligned_empty(len(state))
    natural_positions: NDArray[np.int64] = np.arange(bit_count)
    positions = natural_positions
    row_offsets = np.zeros(size, np.int64)
    entry_offsets = np.empty_like(columns)
    first_pending = 0
    while first_pending < len(bits):
        # Start a pass, by moving the bits that are needed last to the lowest positions.
        new_positions, blocked = _choose_positions(pending, first_pending, bit_count)
        _rearrange(current if first_pending else state, positions, spare, new_positions)
        current, spare, positions = spare, current, new_positions

        for step in range(first_pending, len(bits)):
            if pending[step] & blocked:
                # This step waits for another pass, and so must later steps on any of its bits.
                blocked |= pending[step]
                if blocked == all_bits:
                    break
            elif pending[step]:
                # Find the offset in the vector of each of the matrix's rows, and so of the column
                # of each of its entries.
                for k in range(bits.shape[1]):
                    for row in range(1 << k):
                        row_offsets[row + (1 << k)] = row_offsets[row] + (
                            1 << positions[bits[step, k]]
                        )
                first_row = which[step] * size
                for k in range(row_starts[first_row], row_starts[first_row + size]):
                    entry_offsets[k] = row_offsets[columns[k]]

                # Multiply, for each value `base` of the bits outside the matrix and the run.
                outer_bits = (len(state) - RUN) & ~row_offsets[-1]
                base = 0
                for _ in range(len(state) // (size * RUN)):
                    for row in range(size):
                        at = base + row_offsets[row]
                        start = row_starts[uint64(first_row + row)]
                        stop = row_starts[uint64(first_row + row + 1)]
                        if vectorise is None:
                            plain_sum(spare, at, current, base, entry_offsets, factors, start, stop)
                        else:
                            vectorised_sum(
                                spare, at, current, base, entry_offsets, factors, start, stop
                            )
                    base = (base - outer_bits) & outer_bits  # counts upwards within the mask
                current, spare = spare, current
                pending[step] = 0

        while first_pending < len(bits) and not pending[first_pending]:
            first_pending += 1

    if len(bits):
        _rearrange(current, positions, state, natural_positions)


@cached_njit
def _sparse_rows(
    matrices: NDArray[np.float64],
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """Convert the stacked matrices to compressed sparse rows.

    Returns:
        Where each row's entries start, shape (all rows + 1,); and each entry's column and value.
    """
    size = matrices.shape[1]
    row_starts = np.zeros(len(matrices) * size + 1, np.int64)
    columns = np.empty(matrices.size, np.int64)
    factors = np.empty(matrices.size)
    count = 0
    for matrix in range(len(matrices)):
        for row in range(size):
            for column in range(size):
                # A zero is written too, and then overwritten. That avoids an unpredictable jump.
                value = matrices[matrix, row, column]
                factors[count] = value
                columns[count] = column
                count += int(value != 0)
            row_starts[matrix * size + row + 1] = count
    return row_starts, columns, factors


@cached_njit
def _aligned_empty(size: int) -> NDArray[np.float64]:
    """Allocate a vector that starts at the start of a cache line."""
    padded = np.empty(size + _CACHE_LINE // _DOUBLE)
    start = -np.int64(padded.ctypes.data) % _CACHE_LINE // _DOUBLE
    return padded[start : start + size]


@cached_njit
def _choose_positions(
    pending: NDArray[np.int64], first_pending: int, bit_count: int
) -> tuple[NDArray[np.int64], int]:
    """Place the bits from the top down, in the order in which the pending steps need them.

    Returns:
        Each bit's position, shape (bit_count,); and a mask of the bits that got the lowest
        `VECTOR_BITS` positions, on which no matrix can act in this pass.
    """
    positions = np.empty(bit_count, np.int64)
    unplaced = (1 << bit_count) - 1
    position = bit_count
    blocked = 0
    for step in range(first_pending, len(pending) + 1):
        # After the last step come the bits that no step needs.
        needed = unplaced & pending[step] if step < len(pending) else unplaced
        if not needed:
            continue
        for bit in range(bit_count):
            if needed >> bit & 1:
                position -= 1
                positions[bit] = position
                if position < VECTOR_BITS:
                    blocked |= 1 << bit
        unplaced &= ~needed
        if not unplaced:
            break
    return positions, blocked


@cached_njit
def _rearrange(
    source: NDArray[np.float64],
    old_positions: NDArray[np.int64],
    target: NDArray[np.float64],
    new_positions: NDArray[np.int64],
) -> None:
    """Copy `source` to `target`, moving each bit of the index from its old position to its new."""
    # For the lower and the upper half of a target index, tabulate its share of the source index.
    # The tables are unsigned, so that numba does not test those indices for wrapping.
    bit_count = len(old_positions)
    low_bits = bit_count // 2
    tables = np.zeros((2, 1 << (bit_count - low_bits)), np.uint64)
    for position in range(bit_count):
        half = int(position >= low_bits)
        filled = 1 << (position - low_bits if half else position)
        for bit in range(bit_count):
            if new_positions[bit] == position:
                for i in range(filled):
                    tables[half, filled + i] = tables[half, i] + uint64(1 << old_positions[bit])

    for high in range(tables.shape[1]):
        target_start, source_start = uint64(high << low_bits), tables[1, high]
        for low in range(1 << low_bits):
            target[target_start + uint64(low)] = source[source_start + tables[0, uint64(low)]]
