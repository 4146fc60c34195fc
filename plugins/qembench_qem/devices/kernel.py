"""Applies a run of small matrices to a tensor, fusing those that act on the same pair of sites.

A site has dimension 4 for a density matrix in the Pauli basis, or 2 for a state vector. Site 0 is
the least significant digit of an index, and a matrix's first site is its least significant too.
"""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

_CHUNK = 256


@numba.njit(cache=True)
def evolve(
    state: NDArray[Any],
    width: int,
    singles: NDArray[Any],
    pairs: NDArray[Any],
    steps: NDArray[np.int64],
    angles: NDArray[np.float64],
) -> None:
    """Updates `state`, which has at least two sites, in place.

    Args:
        singles: Shape (n, 3, d, d). Entry (A, B, C) stands for A + B cos θ + C sin θ.
        pairs: Likewise, shape (n, 3, d², d²).
        steps: Rows of (entry, a, b), with b = -1 for an entry of `singles`, and else a < b.
    """
    d = singles.shape[2]
    one = np.eye(d, dtype=state.dtype)
    partner = np.full(width, -1)
    blocks = np.empty((width, d * d, d * d), state.dtype)  # open ones, under their lower site
    waiting = np.empty((width, d, d), state.dtype)  # matrices on sites that are in no block
    waiting[:] = one
    single, pair = np.empty_like(one), np.empty_like(blocks[0])
    scratch = np.empty(2 * d * d * _CHUNK, state.dtype)

    for step in range(len(steps)):
        entry, a, b = steps[step]
        if b < 0:
            _evaluate(singles[entry], angles[step], single)
            if partner[a] < 0:
                _multiply(single, 1, waiting[a], scratch)
            else:
                _multiply(single, 1 if a < partner[a] else d, blocks[min(a, partner[a])], scratch)
            continue
        if partner[a] != b:
            _close(state, d, blocks, partner, a, scratch)
            _close(state, d, blocks, partner, b, scratch)
            _open(blocks, partner, waiting, a, b)
        _evaluate(pairs[entry], angles[step], pair)
        _multiply(pair, 1, blocks[a], scratch)

    for site in range(width):
        _close(state, d, blocks, partner, site, scratch)
    for site in range(width):
        if (waiting[site] != one).any():
            a = min(site, width - 2)
            _open(blocks, partner, waiting, a, a + 1)
            _close(state, d, blocks, partner, a, scratch)


@numba.njit(cache=True, fastmath=True)
def _evaluate(terms: NDArray[Any], angle: float, out: NDArray[Any]) -> None:
    cos, sin = np.cos(angle), np.sin(angle)
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = terms[0, i, j] + cos * terms[1, i, j] + sin * terms[2, i, j]


@numba.njit(cache=True, fastmath=True)
def _multiply(left: NDArray[Any], stride: int, block: NDArray[Any], scratch: NDArray[Any]) -> None:
    """block ← left · block, where `left` acts on the digit of the row index at `stride`."""
    n, size = len(left), len(block)
    old = scratch[: size * size].reshape(size, size)
    for row in range(size):
        for column in range(size):
            old[row, column] = block[row, column]
            block[row, column] = 0
    for row in range(size):
        i = row // stride % n
        for j in range(n):
            factor = left[i, j]
            if factor != 0:
                source = old[row + (j - i) * stride]
                for column in range(size):
                    block[row, column] += factor * source[column]


@numba.njit(cache=True)
def _open(
    blocks: NDArray[Any], partner: NDArray[np.int64], waiting: NDArray[Any], a: int, b: int
) -> None:
    d = waiting.shape[1]
    for i, j, k, m in np.ndindex(d, d, d, d):
        blocks[a, i * d + j, k * d + m] = waiting[b, i, k] * waiting[a, j, m]
    for i, j in np.ndindex(d, d):
        waiting[a, i, j] = waiting[b, i, j] = i == j
    partner[a], partner[b] = b, a


@numba.njit(cache=True)
def _close(
    state: NDArray[Any],
    d: int,
    blocks: NDArray[Any],
    partner: NDArray[np.int64],
    site: int,
    scratch: NDArray[Any],
) -> None:
    """Applies the block that holds `site`, a cache-sized chunk of the other sites at a time."""
    if partner[site] < 0:
        return
    a, b = min(site, partner[site]), max(site, partner[site])
    partner[a] = partner[b] = -1
    bits, size = d // 2, d * d
    low, high = a * bits, b * bits
    chunk = min(_CHUNK, len(state) // size)
    before = scratch[: size * chunk].reshape(size, chunk)
    after = scratch[size * chunk : 2 * size * chunk].reshape(size, chunk)
    places = np.empty(chunk, np.uint64)
    for start in range(0, len(state) // size, chunk):
        for k in range(chunk):
            place = ((start + k) >> low << (low + bits)) | ((start + k) & ((1 << low) - 1))
            places[k] = (place >> high << (high + bits)) | (place & ((1 << high) - 1))
        for row in range(size):
            shifted = state[(row % d << low) + (row // d << high) :]
            for k in range(chunk):
                before[row, k] = shifted[places[k]]
        np.dot(blocks[a], before, after)
        for row in range(size):
            shifted = state[(row % d << low) + (row // d << high) :]
            for k in range(chunk):
                shifted[places[k]] = after[row, k]
