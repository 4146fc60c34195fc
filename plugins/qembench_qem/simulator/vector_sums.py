"""The simulator's innermost loop, a weighted sum of runs of 16 numbers, in two equal versions.

numba leaves so short a loop off the processor's vector units. `vectorised_sum` therefore emits the
vector instructions itself, as LLVM code. That relies on numba's low-level interface and checks no
index, so `plain_sum` does the same in ordinary code.

Both are compiled into the kernel of products.py, and numba's cache watches only that file. After
editing this one, touch that one too.
"""

from typing import Any

import numba
import numpy as np
from numba import uint64
from numba.extending import intrinsic
from numpy.typing import NDArray

from qembench import cached_njit

VECTOR_BITS = 4
RUN = 1 << VECTOR_BITS
"""How many neighbouring entries are summed at once."""


@cached_njit
def plain_sum(
    target: NDArray[np.float64],
    at: int,
    source: NDArray[np.float64],
    base: int,
    offsets: NDArray[np.int64],
    factors: NDArray[np.float64],
    start: int,
    stop: int,
) -> None:
    """Set target[at:][:16] to Σ factors[k] · source[base + offsets[k]:][:16], start ≤ k < stop."""
    for lane in range(RUN):
        target[uint64(at + lane)] = 0.0
    for k in range(start, stop):
        first, factor = base + offsets[k], factors[k]
        for lane in range(RUN):
            target[uint64(at + lane)] += factor * source[uint64(first + lane)]


def _type_vectorised_sum(
    typing_context: Any,
    target: Any,
    at: Any,
    source: Any,
    base: Any,
    offsets: Any,
    factors: Any,
    start: Any,
    stop: Any,
) -> Any:
    """Give numba the signature and the code generator for the arguments of `plain_sum`."""
    return numba.void(target, at, source, base, offsets, factors, start, stop), _emit_vectorised_sum


def _emit_vectorised_sum(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """Write the LLVM code of `plain_sum`, with each run as one vector of 16 doubles."""
    # Imported here, so that a numba without them fails to compile this, and not to import it.
    from llvmlite import ir
    from numba.core import cgutils

    def data_pointer(position: int) -> Any:
        array = context.make_array(signature.args[position])(context, builder, arguments[position])
        return array.data

    target, source, offsets, factors = (data_pointer(position) for position in (0, 2, 4, 5))
    _, at, _, base, _, _, start, stop = arguments
    vector = ir.VectorType(ir.DoubleType(), RUN)
    lane_number = ir.IntType(32)
    zeros = vector(None)
    may_fuse = ("contract",)  # lets a multiplication and an addition become one instruction

    def run_at(array: Any, index: Any) -> Any:
        """Point to the 16 entries that start at an index."""
        return builder.bitcast(builder.gep(array, [index]), vector.as_pointer())

    def in_every_lane(number: Any) -> Any:
        in_lane_0 = builder.insert_element(zeros, number, lane_number(0))
        return builder.shuffle_vector(in_lane_0, in_lane_0, ir.VectorType(lane_number, RUN)(None))

    total = cgutils.alloca_once_value(builder, zeros)
    with cgutils.for_range(builder, stop, start) as loop:
        offset = builder.load(builder.gep(offsets, [loop.index]))
        factor = builder.load(builder.gep(factors, [loop.index]))
        run = builder.load(run_at(source, builder.add(base, offset)), align=8)
        term = builder.fmul(run, in_every_lane(factor), flags=may_fuse)
        builder.store(builder.fadd(builder.load(total), term, flags=may_fuse), total)
    builder.store(builder.load(total), run_at(target, at), align=8)


vectorised_sum: Any = intrinsic(_type_vectorised_sum)
"""As `plain_sum`, but it can be called only from compiled code."""
