"""The control."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench.decoding import Correction, Problem


@dataclass
class Trivial:
    learns_nothing = True

    def fit(self, problem: Problem) -> None:
        self._per_qubit = problem.code is not None
        bits = 2 * problem.code.qubits if problem.code else problem.model.num_observables
        self._width = -(-bits // 8)

    def predict(self, detections: NDArray[np.uint8]) -> NDArray[np.uint8] | Correction:
        nothing = np.zeros((len(detections), self._width), dtype=np.uint8)
        return Correction(nothing) if self._per_qubit else nothing
