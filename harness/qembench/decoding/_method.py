"""What a decoder does."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qembench.decoding._code import Correction
from qembench.decoding._data import Problem


class Decoder(Protocol):
    def predict(self, detections: NDArray[np.uint8]) -> ArrayLike | Correction:
        """The observable flips of a batch of shots, or their errors qubit by qubit."""


class Learns(Protocol):
    def fit(self, problem: Problem) -> None:
        """Prepare for the error model, and train if need be, before `predict`."""
