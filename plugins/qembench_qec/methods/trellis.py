"""Nearly maximum-likelihood decoding of any error model. docs/trellis.md explains the method."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import Skip, param
from qembench.decoding import Prediction, Problem
from qembench_qec.trellis.components import Component
from qembench_qec.trellis.decoder import ComponentSolver, TrellisDecoder
from qembench_qec.trellis.exact import ExactSum
from qembench_qec.trellis.search import BeamSearch

_MAX_EXACT_BITS = 13  # the widest state for which the exact sum replaces the beam search


@dataclass
class Trellis:
    """Sums the probabilities of the errors that fit a syndrome, and prunes unlikely states."""

    learns_nothing = True

    beam: int = param(
        1024, low=1, high=2**20, smoke=16, help="The most states that the widest pass keeps."
    )
    gap: float = param(
        20.0, low=1, high=200, help="States that are e^gap times less likely than the best are cut."
    )

    def fit(self, problem: Problem) -> None:
        self._trellis = self.decoder_for(problem.model)

    def predict(self, detections: NDArray[np.uint8]) -> Prediction:
        return self._trellis.predict(detections)

    def chances(self, detections: NDArray[np.uint8]) -> list[dict[int, float]]:
        """Return the probabilities of the outcomes found for each shot. Bit k is observable k."""
        return self._trellis.chances(detections)

    def decoder_for(self, model: stim.DetectorErrorModel) -> TrellisDecoder:
        """Build the decoder for an error model, with these parameters."""
        return TrellisDecoder(model, self._make_solver)

    def _make_solver(self, component: Component, order: NDArray[np.intp]) -> ComponentSolver:
        """Sum a narrow component exactly, and search a wide one."""
        # A table of all states is faster than a beam that is an eighth as long.
        most_bits = min(self.beam.bit_length() + 2, _MAX_EXACT_BITS)
        with suppress(Skip):
            return ExactSum(component, order, most_bits=most_bits)
        return BeamSearch(component, order, beam=self.beam, gap=self.gap)
