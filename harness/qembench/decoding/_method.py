"""The methods that a decoder implements, and the answers that it may return."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qembench.decoding._code import Correction
from qembench.decoding._data import Problem


@dataclass(frozen=True, eq=False)
class Prediction:
    """A decoder's answer with extra information. `np.asarray` converts it to its `flips`.

    Attributes:
        flips: What `predict` would otherwise return.
        confidence: The probability that each answer is right: shape (shots,).
        discard: The shots to leave out of the error rate: bool, shape (shots,).
        counts: Numbers of notable shots in this batch, such as {"low_confidence": 2}. The row
            reports their sums over all batches.
    """

    flips: ArrayLike | Correction
    _: KW_ONLY
    confidence: ArrayLike | None = None
    discard: ArrayLike | None = None
    counts: Mapping[str, int] = field(default_factory=dict)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        array = self.flips.errors if isinstance(self.flips, Correction) else self.flips
        return np.asarray(array, dtype, copy=copy)


class Decoder(Protocol):
    """What every decoder must have."""

    def predict(self, detections: NDArray[np.uint8]) -> ArrayLike | Correction | Prediction:
        """Predict the observable flips of a batch of shots.

        Args:
            detections: Bit-packed detection events: uint8, shape (shots, ceil(detectors / 8)).

        Returns:
            uint8 of shape (shots, ceil(observables / 8)), or bool of shape (shots, observables).
            On a task with a `Code`, it may be a `Correction`. A `Prediction` may wrap any of these.
        """


class Learns(Protocol):
    """A decoder that needs the error model or training shots."""

    def fit(self, problem: Problem) -> None:
        """Prepare for the error model, and train if need be. It is called before `predict`."""
