"""Exact maximum-likelihood decoding, which is the trellis decoder without pruning."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qembench.decoding import Code, Correction, Prediction, Problem, pack, unpack
from qembench_qec.methods.model_decoder import Decode
from qembench_qec.methods.mwpm import MWPM
from qembench_qec.trellis.decoder import TrellisDecoder
from qembench_qec.trellis.exact import ExactSum


@dataclass
class Optimal:
    """Predicts the likeliest logical outcome, summed over all errors that fit the syndrome.

    On a task with per-qubit labels, it returns the lightest correction that has that outcome.
    """

    learns_nothing = True

    def fit(self, problem: Problem) -> None:
        self._trellis = TrellisDecoder(problem.model, ExactSum)
        self._detectors = problem.model.num_detectors
        self._find_correction = _correction_finder(problem.code) if problem.code else None

    def predict(self, detections: NDArray[np.uint8]) -> Prediction:
        likeliest = self._trellis.predict(detections)
        if self._find_correction is None:
            return likeliest
        bits = np.hstack([unpack(detections, self._detectors), np.asarray(likeliest.flips)])
        return replace(likeliest, flips=Correction(np.asarray(self._find_correction(pack(bits)))))

    def chances(self, detections: NDArray[np.uint8]) -> list[dict[int, float]]:
        """Return each outcome's probability for each shot. An outcome's bit k is observable k."""
        return self._trellis.chances(detections)


def _correction_finder(code: Code) -> Decode | None:
    """Return a decoder from a syndrome followed by an outcome to the lightest errors with both.

    It is matching, with the observables as extra detectors. If those make an error fire more than
    two detectors, there is no such decoder.
    """
    checks = sparse.vstack([code.checks, code.logicals], format="csc")
    if np.diff(checks.indptr).max() > 2:
        return None
    constrained = replace(code, checks=checks, detector_coordinates=np.zeros((checks.shape[0], 3)))
    return MWPM().decoder_for(constrained.model(per_qubit=True))
