"""Multiplies a long real vector by small sparse matrices, each on a few bits of the index.

Sixteen neighbouring entries go through the vector units at once, so a matrix must leave the four
lowest bits alone. The bits are thus rearranged now and then, to put the least needed ones there.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import uint64
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

PARKED = 4  # bits
_RUN = 1 << PARKED


@numba.njit(cache=True)
def apply(
    state: NDArray[np.float64],
    matrices: NDArray[np.float64],
    which: NDArray[np.int64],
    bits: NDArray[np.int64],
) -> None:
    """In place. Step k is `matrices[which[k]]` on the bits `bits[k]`, the lowest first."""
    total = 0
    while 1 << total < len(state):
        total += 1
    natural: NDArray[np.int64] = np.arange(total)
    masks = np.zeros(len(bits), np.int64)
    for step in range(len(bits)):
        for k in range(bits.shape[1]):
            masks[step] |= 1 << bits[step, k]
    size, (starts, columns, factors) = matrices.shape[1], _sparse(matrices)
    rows, sources = np.zeros(size, np.int64), np.empty_like(columns)
    now, then, places, first = _aligned(len(state)), _aligned(len(state)), natural, 0

    while first < len(bits):
        new, blocked = _arrangement(masks, first, total)
        _rearrange(now if first else state, places, then, new)
        now, then, places = then, now, new
        for step in range(first, len(bits)):
            if masks[step] & blocked:  # it waits, and so do those that follow it on its bits
                blocked |= masks[step]
                if blocked == len(state) - 1:
                    break
            elif masks[step]:
                for k in range(bits.shape[1]):
                    for row in range(1 << k):
                        rows[row + (1 << k)] = rows[row] + (1 << places[bits[step, k]])
                start = which[step] * size
                for k in range(starts[start], starts[start + size]):
                    sources[k] = rows[columns[k]]
                others, base = (len(state) - _RUN) & ~rows[-1], 0
                for _ in range(len(state) // (size * _RUN)):
                    for row in range(size):
                        span = starts[uint64(start + row)], starts[uint64(start + row + 1)]
                        _sum_runs(
                            then, base + rows[row], now, base, sources, factors, span[0], span[1]
                        )
                    base = (base - others) & others
                now, then, masks[step] = then, now, 0
        while first < len(bits) and not masks[first]:
            first += 1
    if first:
        _rearrange(now, places, state, natural)


@numba.njit(cache=True)
def _sparse(matrices: NDArray[np.float64]) -> tuple[NDArray[Any], ...]:
    """The entries that are not zero: where each row's start, their columns and their values."""
    size, count = matrices.shape[1], 0
    starts = np.zeros(len(matrices) * size + 1, np.int64)
    columns, factors = np.empty(matrices.size, np.int64), np.empty(matrices.size)
    for matrix in range(len(matrices)):
        for row in range(size):
            for column in range(size):
                value = factors[count] = matrices[matrix, row, column]
                columns[count], count = column, count + (value != 0)
            starts[matrix * size + row + 1] = count
    return starts, columns, factors


@numba.njit(cache=True)
def _aligned(size: int) -> NDArray[np.float64]:
    """It starts with a cache line."""
    room = np.empty(size + 8)
    start = -np.int64(room.ctypes.data) % 64 // 8
    return room[start : start + size]


@numba.njit(cache=True)
def _arrangement(masks: NDArray[np.int64], first: int, total: int) -> tuple[NDArray[np.int64], int]:
    """Each bit's new place, with those that are needed last at the bottom; and a mask of those."""
    places, left, free, parked = np.empty(total, np.int64), (1 << total) - 1, total, 0
    for step in range(first, len(masks) + 1):
        new = left & masks[step] if step < len(masks) else left
        for bit in range(total if new else 0):
            if new >> bit & 1:
                places[bit] = free = free - 1
                parked |= int(free < PARKED) << bit
        left &= ~new
        if not left:
            break
    return places, parked


@numba.njit(cache=True)
def _rearrange(
    source: NDArray[np.float64],
    old: NDArray[np.int64],
    target: NDArray[np.float64],
    new: NDArray[np.int64],
) -> None:
    """By a table for each half of the bits. An unsigned index needs no test for wrapping."""
    half = len(old) // 2
    tables = np.zeros((2, 1 << len(old) - half), np.uint64)
    for place in range(len(old)):
        side = int(place >= half)
        size = 1 << place - side * half
        for bit in range(len(old)):
            for i in range(size * (new[bit] == place)):
                tables[side, size + i] = tables[side, i] + uint64(1 << old[bit])
    for i in range(tables.shape[1]):
        start, upper = uint64(i << half), tables[1, i]
        for j in range(1 << half):
            target[start + uint64(j)] = source[upper + tables[0, uint64(j)]]


def _typed_sum(_, then, at, now, base, sources, factors, start, stop):  # type: ignore[no-untyped-def]
    """then[at:][:16] = Σ factors[k] · now[base + sources[k]:][:16], for k from start to stop.

    numba leaves so short a loop off the vector units.
    """
    signature = numba.void(then, at, now, base, sources, factors, start, stop)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        run, fast = ir.VectorType(ir.DoubleType(), _RUN), ("contract",)

        def entry(argument: int, index: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, values[argument])
            return builder.gep(array.data, [index])

        total = cgutils.alloca_once_value(builder, run(None))
        with cgutils.for_range(builder, values[7], values[6]) as loop:
            place = entry(2, builder.add(values[3], builder.load(entry(4, loop.index))))
            term = builder.load(builder.bitcast(place, run.as_pointer()), align=8)
            factor = builder.insert_element(
                run(None), builder.load(entry(5, loop.index)), ir.IntType(32)(0)
            )
            factor = builder.shuffle_vector(
                factor, factor, ir.VectorType(ir.IntType(32), _RUN)(None)
            )
            term = builder.fmul(term, factor, flags=fast)
            builder.store(builder.fadd(builder.load(total), term, flags=fast), total)
        target = builder.bitcast(entry(0, values[1]), run.as_pointer())
        builder.store(builder.load(total), target, align=8)

    return signature, emit


_sum_runs: Any = intrinsic(_typed_sum)
