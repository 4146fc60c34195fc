"""The best possible decoder among those that decide each qubit separately."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.decoding import Correction, Problem
from qembench_qec.trellis.decoder import TrellisDecoder
from qembench_qec.trellis.marginals import MarginalDecision


@dataclass
class Posterior:
    """Predicts each qubit's likeliest error, from its exact posterior probability.

    It is a control: a network that is trained on per-qubit labels tends towards these answers.
    Together they need not explain the syndrome.
    """

    learns_nothing = True

    def fit(self, problem: Problem) -> None:
        if problem.code is None:
            raise Skip("it answers qubit by qubit, which only a task such as planar scores")
        self._trellis = TrellisDecoder(problem.code.model(per_qubit=True), MarginalDecision)

    def predict(self, detections: NDArray[np.uint8]) -> Correction:
        return Correction(np.asarray(self._trellis.predict(detections)))
