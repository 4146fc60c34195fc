"""Maximum-likelihood decoding of any error model, with a bounded list. See docs/trellis.md."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import Skip, param
from qembench.decoding import Prediction, Problem
from qembench_qec.trellis.exact import Exact
from qembench_qec.trellis.plan import Sector
from qembench_qec.trellis.search import Search
from qembench_qec.trellis.sums import Summing, Sums


@dataclass
class Trellis:
    learns_nothing = True

    beam: int = param(1024, low=1, high=2**20, smoke=16, help="States kept in the widest pass.")
    gap: float = param(20.0, low=1, high=200, help="It drops states e^gap below the best.")

    def fit(self, problem: Problem) -> None:
        self._sums = self.sums(problem.model)

    def predict(self, detections: NDArray[np.uint8]) -> Prediction:
        return self._sums.predict(detections)

    def chances(self, detections: NDArray[np.uint8]) -> list[dict[int, float]]:
        """For each shot, the chance of each outcome that was found. Bit k is observable k."""
        return self._sums.chances(detections)

    def sums(self, model: stim.DetectorErrorModel) -> Sums:
        return Sums(model, self._summing)

    def _summing(self, sector: Sector, order: NDArray[np.intp]) -> Summing:
        """A table of all states is faster than a list that is an eighth as long."""
        with suppress(Skip):
            return Exact(sector, order, most_bits=min(self.beam.bit_length() + 2, 13))
        return Search(sector, order, beam=self.beam, gap=self.gap)
