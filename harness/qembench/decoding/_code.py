"""Codes with perfect checks, on which a decoder can be scored qubit by qubit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import stim
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csc_array


@dataclass(frozen=True, kw_only=True, eq=False)
class Code:
    """A code with perfect checks, and independent X and Z errors on its data qubits.

    Column `q` stands for an X error on qubit `q`, and column `qubits + q` for a Z error.

    Attributes:
        checks: The detectors that each error flips: uint8, shape (detectors, 2 * qubits).
        logicals: The observables that each error flips: uint8, shape (observables, 2 * qubits).
        probabilities: The probability of each error: shape (2 * qubits,).
        qubit_coordinates: Each data qubit's x and y: shape (qubits, 2).
        detector_coordinates: Each detector's x, y and type of check: shape (detectors, 3).
    """

    checks: csc_array
    logicals: csc_array
    probabilities: NDArray[np.float64]
    qubit_coordinates: NDArray[np.float64]
    detector_coordinates: NDArray[np.float64]

    @property
    def qubits(self) -> int:
        """The number of data qubits."""
        return len(self.qubit_coordinates)

    def model(self, *, per_qubit: bool = False) -> stim.DetectorErrorModel:
        """Build the detector error model, with one error for each column.

        Args:
            per_qubit: Give each error its own observable, in place of the logical ones. A decoder
                that predicts those observables has then found a `Correction`.
        """
        lines = []
        for column, p in enumerate(self.probabilities):
            detectors = _nonzero_rows(self.checks, column)
            observables = [column] if per_qubit else _nonzero_rows(self.logicals, column)
            targets = [f"D{k}" for k in detectors] + [f"L{k}" for k in observables]
            lines.append(f"error({p}) {' '.join(targets)}")
        for k, (x, y, check_type) in enumerate(self.detector_coordinates):
            lines.append(f"detector({x}, {y}, {check_type}) D{k}")
        return stim.DetectorErrorModel("\n".join(lines))


@dataclass(frozen=True, eq=False)
class Correction:
    """A decoder's answer qubit by qubit, for a task that has a `Code`.

    A shot fails if the correction leaves a detector fired or an observable wrong.

    Attributes:
        errors: The predicted X errors, then Z errors: bool of shape (shots, 2 * qubits), or the
            same bit-packed, as `Shots.errors` is.
    """

    errors: NDArray[np.uint8] | NDArray[np.bool_]


def _nonzero_rows(matrix: csc_array, column: int) -> list[int]:
    return matrix.indices[matrix.indptr[column] : matrix.indptr[column + 1]].tolist()
