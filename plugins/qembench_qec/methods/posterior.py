"""The control for decoders that answer qubit by qubit: the best that such answers can be."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.decoding import Correction, Problem
from qembench_qec.trellis.marginals import Likeliest
from qembench_qec.trellis.sums import Sums


@dataclass
class Posterior:
    """A network trained on per-qubit labels tends to this. It need not explain the syndrome."""

    learns_nothing = True

    def fit(self, problem: Problem) -> None:
        if problem.code is None:
            raise Skip("it answers qubit by qubit, which only a task such as planar scores")
        self._sums = Sums(problem.code.model(per_qubit=True), Likeliest)

    def predict(self, detections: NDArray[np.uint8]) -> Correction:
        return Correction(np.asarray(self._sums.predict(detections)))
