"""The base class of the decoders whose library takes a parity-check matrix."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
import stim
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from qembench_qec.dem import mechanisms
from qembench_qec.methods.model_decoder import Decode, ModelDecoder, shot_by_shot

Solve = Callable[[NDArray[np.uint8]], NDArray[np.uint8]]
"""From one shot's syndrome, shape (detectors,), to the errors that explain it, shape (errors,)."""

MAX_ITERATIONS = 1_000_000  # of belief propagation; far more than any decoder gains from


class MatrixDecoder(ModelDecoder):
    """Turns the error model into a check matrix, and the errors that are found into flips."""

    @abstractmethod
    def solver(self, checks: csc_matrix, priors: NDArray[np.float64]) -> Solve:
        """Set the library up.

        Args:
            checks: The detectors that each error fires: uint8, shape (detectors, errors).
            priors: The probability of each error: shape (errors,).
        """

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        priors = mechanisms.merged(mechanisms.errors_of(model))
        checks = mechanisms.incidence([s.detectors for s in priors], model.num_detectors)
        logicals = mechanisms.incidence([s.observables for s in priors], model.num_observables)
        solve = self.solver(csc_matrix(checks), np.array(list(priors.values())))
        return shot_by_shot(lambda shot: (logicals @ solve(shot)) & 1, model.num_detectors)
