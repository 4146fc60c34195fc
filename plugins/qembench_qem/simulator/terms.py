"""A gate's matrix as a function of its angle."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench_qem.circuits.gates import ROTATIONS, Gate


def terms_of(matrix: Callable[[Gate], NDArray[Any]], gate: Gate, frequency: float) -> NDArray[Any]:
    """(A, B, C) such that the matrix is A + B cos(fθ) + C sin(fθ), with the lower qubit first.

    A rotation's angle enters one factor of its matrix, whatever noise surrounds it, so three
    angles fix the matrix for all. For any other gate, B and C are zero.
    """
    if gate.name in ROTATIONS:
        zero, quarter, half = (
            matrix(gate._replace(params=(turn * np.pi / frequency,))) for turn in (0, 0.5, 1)
        )
        terms = np.array([(zero + half) / 2, (zero - half) / 2, quarter - (zero + half) / 2])
    else:
        terms = np.array([fixed := matrix(gate), 0 * fixed, 0 * fixed])
    terms[np.abs(terms) < 1e-15] = 0
    if gate.qubits[0] > gate.qubits[-1]:
        digits = terms.reshape(3, *[math.isqrt(terms.shape[1])] * 4)
        return digits.transpose(0, 2, 1, 4, 3).reshape(terms.shape)
    return terms
