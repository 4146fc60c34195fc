"""Exact maximum-likelihood decoding: the trellis without pruning."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qembench.decoding import Code, Correction, Prediction, Problem, pack, unpack
from qembench_qec.methods.model_decoder import Decode
from qembench_qec.methods.mwpm import MWPM
from qembench_qec.trellis.exact import Exact
from qembench_qec.trellis.sums import Sums


@dataclass
class Optimal:
    """With per-qubit labels, its correction is the lightest one of the likeliest outcome."""

    learns_nothing = True

    def fit(self, problem: Problem) -> None:
        self._sums, self._detectors = Sums(problem.model, Exact), problem.model.num_detectors
        self._lightest = _lightest(problem.code) if problem.code else None

    def predict(self, detections: NDArray[np.uint8]) -> Prediction:
        best = self._sums.predict(detections)
        if not self._lightest:
            return best
        both = pack(np.hstack([unpack(detections, self._detectors), np.asarray(best.flips)]))
        return replace(best, flips=Correction(np.asarray(self._lightest(both))))

    def chances(self, detections: NDArray[np.uint8]) -> list[dict[int, float]]:
        """For each shot, the chance of each outcome. Bit k is observable k."""
        return self._sums.chances(detections)


def _lightest(code: Code) -> Decode | None:
    """With the observables as further detectors, matching keeps to a given outcome."""
    both = sparse.vstack([code.checks, code.logicals], format="csc")
    if np.diff(both.indptr).max() > 2:
        return None
    constrained = replace(code, checks=both, detector_coordinates=np.zeros((both.shape[0], 3)))
    return MWPM().decoder_for(constrained.model(per_qubit=True))
