"""Applies a run of small matrices to a tensor, fusing those that act on the same pair of sites.

A site has dimension 4 for a density matrix in the Pauli basis, or 2 for a state vector. Site 0 is
the least significant digit of an index, and a matrix's first site is its least significant too.

Inner loops index whole arrays and take unsigned offsets: in numba, a slice costs a reference count
and a signed index a test for wrapping, and either keeps a loop off the vector units.
"""

from typing import Any

import numba
import numpy as np
from numba import uint64
from numpy.typing import NDArray

_CHUNK = 256


@numba.njit(cache=True)
def evolve(
    state: NDArray[Any],
    width: int,
    singles: NDArray[Any],
    pairs: NDArray[Any],
    gates: NDArray[np.int64],
    angles: NDArray[np.float64],
    order: NDArray[np.int64],
) -> None:
    """Updates `state`, which has at least two sites, in place.

    Args:
        singles: Shape (n, 3, d, d). Entry (A, B, C) stands for A + B cos θ + C sin θ.
        pairs: Likewise, shape (n, 3, d², d²).
        gates: Rows of (entry, a, b), with b = -1 for an entry of `singles`, and else a < b.
        order: The gates to apply, by their rows.
    """
    entries = _entries(singles, pairs, gates, angles)
    blocks, sites = _fuse(width, singles.shape[2], gates, order, *entries)
    _apply(state, width, blocks, sites)


@numba.njit(cache=True)
def _entries(
    singles: NDArray[Any], pairs: NDArray[Any], gates: NDArray[np.int64], angles: NDArray[Any]
) -> tuple[NDArray[np.int64], NDArray[np.uint8], NDArray[Any]]:
    """The entries of each gate's matrix that are not zero: where they start, places and values."""
    starts = np.zeros(len(gates) + 1, np.int64)
    places = np.empty((len(gates) * pairs.shape[2] ** 2, 2), np.uint8)
    values, count = np.empty(len(places), pairs.dtype), 0
    for gate in range(len(gates)):
        entry, terms = gates[gate, 0], singles if gates[gate, 2] < 0 else pairs
        cos, sin = np.cos(angles[gate]), np.sin(angles[gate])
        for i in range(terms.shape[2]):
            for j in range(terms.shape[2]):
                value = terms[entry, 0, i, j]
                value += cos * terms[entry, 1, i, j] + sin * terms[entry, 2, i, j]
                if value != 0:
                    places[count, 0], places[count, 1], values[count] = i, j, value
                    count += 1
        starts[gate + 1] = count
    return starts, places, values


@numba.njit(cache=True, fastmath=True)
def _fuse(
    width: int,
    d: int,
    gates: NDArray[np.int64],
    order: NDArray[np.int64],
    starts: NDArray[np.int64],
    places: NDArray[np.uint8],
    values: NDArray[Any],
) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """The product of each block's gates, and its two sites."""
    owners, sites = _blocks(width, gates, order)
    size = d * d
    blocks = np.zeros((len(sites), size, size), values.dtype)
    for block in range(len(sites)):
        for i in range(size):
            blocks[block, i, i] = 1
    product = np.zeros((size, size), values.dtype)
    for step in range(len(order)):
        gate, block = order[step], owners[step]
        alone, lower = gates[gate, 2] < 0, gates[gate, 1] == sites[block, 0]
        stride, other = (1, d) if lower else (d, 1)
        for spectator in range(d if alone else 1):
            for k in range(starts[gate], starts[gate + 1]):
                row = uint64(places[k, 0] * stride + spectator * other)
                source, value = uint64(places[k, 1] * stride + spectator * other), values[k]
                for column in range(size):
                    product[row, column] += value * blocks[uint64(block), source, column]
        for i in range(size):
            for column in range(size):
                blocks[uint64(block), i, column], product[i, column] = product[i, column], 0
    return blocks, sites


@numba.njit(cache=True)
def _blocks(
    width: int, gates: NDArray[np.int64], order: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each step's block, and each block's sites. A lone gate joins its site's latest or first."""
    owners, sites = np.empty(len(order), np.int64), np.empty((len(order) + width, 2), np.int64)
    latest, first, count = np.full(width, -1), np.full(width, -1), 0
    for step in range(len(order)):
        a, b = gates[order[step], 1], gates[order[step], 2]
        if b >= 0 and not latest[a] == latest[b] >= 0:
            sites[count, 0], sites[count, 1] = a, b
            for site in (a, b):
                first[site], latest[site] = count if first[site] < 0 else first[site], count
            count += 1
        owners[step] = latest[a]
    for step in np.flatnonzero(owners < 0):
        a = gates[order[step], 1]
        if first[a] < 0:
            sites[count, 0], sites[count, 1] = min(a, width - 2), min(a + 1, width - 1)
            first[a], count = count, count + 1
        owners[step] = first[a]
    return owners, sites[:count]


@numba.njit(cache=True, fastmath=True)
def _apply(state: NDArray[Any], width: int, blocks: NDArray[Any], sites: NDArray[np.int64]) -> None:
    """A block moves its sites to the top digits and leaves them there, which saves a copy."""
    size = blocks.shape[1]
    bits, rest = 2 if size == 16 else 1, len(state) // size
    chunk = min(_CHUNK, rest)
    shift = bits * np.arange(width)  # where each site's digit is now
    now, then = state.copy(), state
    rows, places = np.empty((size, chunk), state.dtype), np.empty(chunk, np.uint64)
    fours, factors = np.empty((size * size, 5), np.uint64), np.empty((size * size, 4), state.dtype)
    for block in range(len(blocks)):
        a, b = shift[sites[block, 0]], shift[sites[block, 1]]
        low, high, count = min(a, b), max(a, b), _in_fours(blocks[block], fours, factors)
        for start in range(0, rest, chunk):
            for k in range(chunk):
                place = ((start + k) >> low << (low + bits)) | ((start + k) & ((1 << low) - 1))
                places[k] = (place >> high << (high + bits)) | (place & ((1 << high) - 1))
            for row in range(size):
                offset = uint64(((row & ((1 << bits) - 1)) << a) + (row >> bits << b))
                for k in range(chunk):
                    rows[row, k] = now[places[k] + offset]
            for n in range(count):
                first = fours[n, 4] * uint64(rest) + uint64(start)
                c0, c1, c2, c3 = fours[n, 0], fours[n, 1], fours[n, 2], fours[n, 3]
                f0, f1, f2, f3 = factors[n, 0], factors[n, 1], factors[n, 2], factors[n, 3]
                more = n > 0 and fours[n, 4] == fours[n - 1, 4]
                for k in range(chunk):
                    total = (
                        f0 * rows[c0, k] + f1 * rows[c1, k] + f2 * rows[c2, k] + f3 * rows[c3, k]
                    )
                    then[first + uint64(k)] = total + then[first + uint64(k)] if more else total
        now, then = then, now
        for site in range(width):
            shift[site] -= bits * (int(shift[site] > low) + int(shift[site] > high))
        shift[sites[block, 0]], shift[sites[block, 1]] = bits * (width - 2), bits * (width - 1)
    _restore(now.copy(), shift, bits, state)


@numba.njit(cache=True)
def _in_fours(matrix: NDArray[Any], fours: NDArray[np.uint64], factors: NDArray[Any]) -> int:
    """Lists the entries that are not zero, as four columns and their row, and counts the lists."""
    count = 0
    for row in range(len(matrix)):
        used = 4
        for column in range(len(matrix)):
            if matrix[row, column] != 0 or column == row:
                if used == 4:
                    for k in range(4):
                        fours[count, k], factors[count, k] = column, 0
                    fours[count, 4], count, used = row, count + 1, 0
                fours[count - 1, used], factors[count - 1, used] = column, matrix[row, column]
                used += 1
    return count


@numba.njit(cache=True)
def _restore(moved: NDArray[Any], shift: NDArray[np.int64], bits: int, state: NDArray[Any]) -> None:
    """Puts the sites back in their order, by a table for each half of them."""
    half = len(shift) // 2
    lower, upper = _places(shift[:half], bits), _places(shift[half:], bits)
    for i in range(len(upper)):
        for j in range(len(lower)):
            state[uint64(i * len(lower) + j)] = moved[upper[i] + lower[j]]


@numba.njit(cache=True)
def _places(shift: NDArray[np.int64], bits: int) -> NDArray[np.uint64]:
    places = np.zeros(1 << bits * len(shift), np.uint64)
    for i in range(len(places)):
        for site in range(len(shift)):
            places[i] += uint64((i >> bits * site & ((1 << bits) - 1)) << shift[site])
    return places
