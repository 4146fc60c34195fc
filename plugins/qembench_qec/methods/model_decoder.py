"""What decoders that work from the error model alone have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import stim
from numpy.typing import NDArray

from qembench.decoding import Correction, Problem, pack
from qembench_qec import mechanisms

Decode = Callable[[NDArray[np.uint8]], NDArray[np.uint8]]


class ModelDecoder(ABC):
    """On a task with per-qubit labels, it is given a model whose observables are qubit errors."""

    def is_matching(self) -> bool:
        """Whether it needs errors that are decomposed into edges."""
        return False

    @abstractmethod
    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        """As `decoder_for`, for a model that holds nothing that its library would mishandle."""

    def decoder_for(self, model: stim.DetectorErrorModel) -> Decode:
        """A function from bit-packed detection events to bit-packed flips of the observables."""
        errors, always = mechanisms.below_one_half(mechanisms.errors_of(model))
        errors = mechanisms.as_edges(errors) if self.is_matching() else mechanisms.settled(errors)
        decode = self.compile(mechanisms.with_errors(model, errors))
        if not any(always):
            return decode
        fired = pack([[k in always.detectors for k in range(model.num_detectors)]])
        flipped = pack([[k in always.observables for k in range(model.num_observables)]])
        return lambda detections: decode(detections ^ fired) ^ flipped

    def fit(self, problem: Problem) -> None:
        code = problem.code
        self._per_qubit = code is not None
        self._decode = self.decoder_for(code.model(per_qubit=True) if code else problem.model)

    def predict(self, detections: NDArray[np.uint8]) -> NDArray[np.uint8] | Correction:
        flips = self._decode(detections)
        return Correction(flips) if self._per_qubit else flips
