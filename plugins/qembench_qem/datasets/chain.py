"""Exact values of the kicked Ising chain, which Jordan and Wigner's map makes free fermions.

Majorana modes 2k and 2k + 1 make the bond Z[k-1] Z[k], and 2k + 1 and 2k + 2 make X[k]. Qubit -1
is an idle |0⟩, so Z[k] is the product of the first k + 1 bonds, and by Wick's theorem a Pfaffian.
"""

import math

import numpy as np
from numpy.typing import NDArray


def magnetisation(site: int, *, qubits: int, steps: int, kick: float, bond: float) -> float:
    """⟨Z⟩ on `site`, after `steps` of RX(`kick`) on each qubit and RZZ(`bond`) on each pair."""
    left, right = min(site, steps - 1), min(qubits - 1 - site, steps - 1)  # the light cone
    modes = 2 * (left + 1 + right) + 1
    covariance = np.diag(np.resize([1.0, 0.0], modes - 1), 1)
    covariance -= covariance.T
    for _ in range(steps):
        for first, angle in ((1, kick), (2, bond)):
            covariance = _rotated(_rotated(covariance, first, angle).T, first, angle).T
    return _pfaffian(covariance[: 2 * left + 2, : 2 * left + 2])


def _rotated(matrix: NDArray[np.float64], first: int, angle: float) -> NDArray[np.float64]:
    """Turns the pairs of rows from `first` on. BLAS would round differently on each processor."""
    upper, lower = slice(first, -1, 2), slice(first + 1, None, 2)
    cos, sin, turned = math.cos(angle), math.sin(angle), matrix.copy()
    turned[upper] = cos * matrix[upper] + sin * matrix[lower]
    turned[lower] = cos * matrix[lower] - sin * matrix[upper]
    return turned


def _pfaffian(matrix: NDArray[np.float64]) -> float:
    value = 1.0
    while len(matrix) and value:
        pivot = 1 + int(np.abs(matrix[0, 1:]).argmax())
        value *= (-1) ** (pivot + 1) * float(matrix[0, pivot])
        rest = np.delete(np.arange(len(matrix)), [0, pivot])
        update = np.outer(matrix[pivot, rest], matrix[0, rest]) / (matrix[0, pivot] or 1)
        matrix = matrix[np.ix_(rest, rest)] + update - update.T
    return value
