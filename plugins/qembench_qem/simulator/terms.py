"""Writes a gate's matrix as a function of its angle, so that it is built once for all angles."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench_qem.circuits.gates import ROTATIONS, Gate

_ROUNDING_ERROR = 1e-15  # smaller entries are set to zero, which keeps the matrices sparse


def terms_of(matrix: Callable[[Gate], NDArray[Any]], gate: Gate, frequency: float) -> NDArray[Any]:
    """Return (A, B, C) such that the gate's matrix at the angle θ is A + B cos(fθ) + C sin(fθ).

    A rotation's angle enters one factor of its matrix, whatever noise surrounds it, so three
    angles fix the matrix for all. For any other gate, B and C are zero.

    Args:
        matrix: Returns a gate's unitary or its transfer matrix, of shape (d, d).
        gate: The gate. A rotation's own angle is ignored.
        frequency: f, which is ½ for a unitary and 1 for a transfer matrix.

    Returns:
        Shape (3, d, d), with the gate's lower qubit as the less significant digit of an index.
    """
    if gate.name in ROTATIONS:
        at_zero, at_half_pi, at_pi = (
            matrix(gate._replace(params=(multiple * np.pi / frequency,)))
            for multiple in (0, 0.5, 1)
        )
        constant = (at_zero + at_pi) / 2
        terms = np.array([constant, (at_zero - at_pi) / 2, at_half_pi - constant])
    else:
        constant = matrix(gate)
        terms = np.array([constant, np.zeros_like(constant), np.zeros_like(constant)])
    terms[np.abs(terms) < _ROUNDING_ERROR] = 0
    if gate.qubits[0] > gate.qubits[-1]:  # swap the two qubits' digits, in rows and in columns
        base = math.isqrt(terms.shape[1])
        by_digit = terms.reshape(3, base, base, base, base)
        return by_digit.transpose(0, 2, 1, 4, 3).reshape(terms.shape)
    return terms
