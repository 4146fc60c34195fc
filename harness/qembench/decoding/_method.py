"""What a decoder does."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qembench.decoding._code import Correction
from qembench.decoding._data import Problem


@dataclass(frozen=True, eq=False)
class Prediction:
    """An answer with more to say of each shot. As an array, it is its `flips`.

    Attributes:
        flips: What `predict` would otherwise return.
        confidence: The chance that the answer is right, shape (shots,).
        discard: bool, shape (shots,): those to leave out of the error rate.
        counts: How many of these shots something befell, by name. They add up in the row.
    """

    flips: ArrayLike | Correction
    _: KW_ONLY
    confidence: ArrayLike | None = None
    discard: ArrayLike | None = None
    counts: Mapping[str, int] = field(default_factory=dict)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        own = self.flips.errors if isinstance(self.flips, Correction) else self.flips
        return np.asarray(own, dtype, copy=copy)


class Decoder(Protocol):
    def predict(self, detections: NDArray[np.uint8]) -> ArrayLike | Correction | Prediction:
        """The observable flips of a batch of shots, or their errors qubit by qubit."""


class Learns(Protocol):
    def fit(self, problem: Problem) -> None:
        """Prepare for the error model, and train if need be, before `predict`."""
