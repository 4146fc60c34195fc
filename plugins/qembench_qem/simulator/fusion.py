"""Fuses a run of small matrices into blocks, one for those that act on the same pair of sites.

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


@numba.njit(cache=True, fastmath=True)
def fuse(
    width: int,
    singles: NDArray[Any],
    pairs: NDArray[Any],
    gates: NDArray[np.int64],
    angles: NDArray[np.float64],
    order: NDArray[np.int64],
) -> tuple[NDArray[Any], NDArray[np.int64], NDArray[np.int64]]:
    """The blocks' distinct matrices; and for each block, which of them it has, and its two sites.

    Args:
        singles: Shape (n, 3, d, d). Entry (A, B, C) stands for A + B cos θ + C sin θ.
        pairs: Likewise, shape (n, 3, d², d²).
        gates: Rows of (entry, a, b), with b = -1 for an entry of `singles`, and else a < b.
        order: The gates to apply, by their rows.
    """
    owners, sites = _blocks(width, gates, order)
    which, firsts = _repeats(width, order, owners, len(sites))
    starts, places, values = _entries(singles, pairs, gates, angles)
    d, size = singles.shape[2], pairs.shape[2]
    blocks = np.zeros((len(firsts), size, size), values.dtype)
    for block in range(len(blocks)):
        for i in range(size):
            blocks[block, i, i] = 1
    product = np.zeros((size, size), values.dtype)
    for step in range(len(order)):
        gate, block = order[step], which[owners[step]]
        if firsts[block] != owners[step]:
            continue
        alone, lower = gates[gate, 2] < 0, gates[gate, 1] == sites[owners[step], 0]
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
    return blocks, which, sites


@numba.njit(cache=True)
def _repeats(
    width: int, order: NDArray[np.int64], owners: NDArray[np.int64], count: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Numbers the blocks, alike where one has the gates of one shortly before; and the firsts."""
    hashes, which = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for step in range(len(order)):
        mixed = (hashes[owners[step]] ^ order[step] + 1) * 0x2545F4914F6CDD1D
        hashes[owners[step]] = mixed ^ mixed >> 29
    firsts, found = np.zeros(count, np.int64), 0
    for block in range(count):
        which[block], firsts[found] = found, block
        for before in range(max(block - 4 * width, 0), block):
            if hashes[before] == hashes[block]:
                which[block] = which[before]
        found += which[block] == found
    return which, firsts[:found]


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
    for step in range(len(order)):
        a = gates[order[step], 1]
        if first[a] < 0:
            sites[count, 0], sites[count, 1] = min(a, width - 2), min(a + 1, width - 1)
            first[a], count = count, count + 1
        if owners[step] < 0:
            owners[step] = first[a]
    return owners, sites[:count]
