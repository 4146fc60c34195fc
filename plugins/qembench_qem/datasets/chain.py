"""Computes exact values of the kicked Ising chain at any size, by treating it as free fermions.

Under the Jordan–Wigner map, Majorana modes 2k and 2k + 1 make the bond Z[k-1] Z[k], and modes
2k + 1 and 2k + 2 make X[k]. So each gate rotates two modes of their covariance matrix. Qubit -1 is
an idle |0⟩, so Z[k] is the product of the first k + 1 bonds, and by Wick's theorem a Pfaffian.

Nothing here calls BLAS, which would round differently on each processor.
"""

import math

import numpy as np
from numpy.typing import NDArray

_FIRST_KICK_MODE = 1
_FIRST_BOND_MODE = 2  # no gate acts on modes 0 and 1, the bond to the idle qubit


def magnetisation(site: int, *, qubits: int, steps: int, kick: float, bond: float) -> float:
    """Compute ⟨Z⟩ on `site`. Each step is RX(`kick`) on all qubits, then RZZ(`bond`) on bonds."""
    # Only the qubits in the site's light cone matter: so many to its left, and to its right.
    left = min(site, steps - 1)
    right = min(qubits - 1 - site, steps - 1)
    modes = 2 * (left + 1 + right) + 1

    # In |0…0⟩ every bond is +1.
    covariance = np.diag(np.resize([1.0, 0.0], modes - 1), 1)
    covariance -= covariance.T

    for _ in range(steps):
        for first_mode, angle in ((_FIRST_KICK_MODE, kick), (_FIRST_BOND_MODE, bond)):
            covariance = _rotate_rows(covariance, first_mode, angle)
            covariance = _rotate_rows(covariance.T, first_mode, angle).T
    return _pfaffian(covariance[: 2 * left + 2, : 2 * left + 2])


def _rotate_rows(matrix: NDArray[np.float64], first: int, angle: float) -> NDArray[np.float64]:
    """Return a square matrix with each pair of adjacent rows rotated, from row `first` on."""
    upper, lower = slice(first, -1, 2), slice(first + 1, None, 2)
    cos, sin = math.cos(angle), math.sin(angle)
    rotated = matrix.copy()
    rotated[upper] = cos * matrix[upper] + sin * matrix[lower]
    rotated[lower] = cos * matrix[lower] - sin * matrix[upper]
    return rotated


def _pfaffian(matrix: NDArray[np.float64]) -> float:
    """Compute the Pfaffian of an antisymmetric matrix of even size, by Gaussian elimination.

    Each step takes the first row's largest entry as the pivot, and removes its row and column.
    """
    value = 1.0
    while len(matrix) and value:
        pivot = 1 + int(np.abs(matrix[0, 1:]).argmax())
        value *= (-1) ** (pivot + 1) * float(matrix[0, pivot])
        rest = np.delete(np.arange(len(matrix)), [0, pivot])
        update = np.outer(matrix[pivot, rest], matrix[0, rest]) / (matrix[0, pivot] or 1)
        matrix = matrix[np.ix_(rest, rest)] + update - update.T
    return value
