"""The control, which shows the error rate without any decoding."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench.decoding import Correction, Problem


@dataclass
class Trivial:
    """Predicts that no observable flipped or, with per-qubit labels, that no qubit had an error."""

    learns_nothing = True

    def fit(self, problem: Problem) -> None:
        self._per_qubit = problem.code is not None
        bits = 2 * problem.code.qubits if problem.code else problem.model.num_observables
        self._bytes_per_shot = (bits + 7) // 8

    def predict(self, detections: NDArray[np.uint8]) -> NDArray[np.uint8] | Correction:
        zeros = np.zeros((len(detections), self._bytes_per_shot), dtype=np.uint8)
        return Correction(zeros) if self._per_qubit else zeros
