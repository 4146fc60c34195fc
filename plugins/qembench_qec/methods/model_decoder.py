"""What decoders that work from the error model alone have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import stim
from numpy.typing import NDArray

from qembench.decoding import Correction, Problem

Decode = Callable[[NDArray[np.uint8]], NDArray[np.uint8]]


class ModelDecoder(ABC):
    """On a task with per-qubit labels, it is given a model whose observables are qubit errors."""

    @abstractmethod
    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        """A function from bit-packed detection events to bit-packed flips of the observables."""

    def fit(self, problem: Problem) -> None:
        code = problem.code
        self._per_qubit = code is not None
        self._decode = self.compile(code.model(per_qubit=True) if code else problem.model)

    def predict(self, detections: NDArray[np.uint8]) -> NDArray[np.uint8] | Correction:
        flips = self._decode(detections)
        return Correction(flips) if self._per_qubit else flips
