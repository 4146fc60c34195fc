"""What decoders that take a check matrix have in common."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
import stim
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from qembench_qec.dem import mechanisms
from qembench_qec.methods.model_decoder import Decode, ModelDecoder
from qembench_qec.sinter.from_sinter import ShotByShot, adapted

Solve = Callable[[NDArray[np.uint8]], NDArray[np.uint8]]


class MatrixDecoder(ModelDecoder):
    @abstractmethod
    def solver(self, checks: csc_matrix, priors: NDArray[np.float64]) -> Solve:
        """A function from one shot's detection events to its errors, both unpacked."""

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        return adapted(ShotByShot(self._prepare), model)

    def _prepare(self, model: stim.DetectorErrorModel) -> Solve:
        errors = mechanisms.merged(mechanisms.errors_of(model))
        checks = mechanisms.incidence([s.detectors for s in errors], model.num_detectors)
        logicals = mechanisms.incidence([s.observables for s in errors], model.num_observables)
        solve = self.solver(csc_matrix(checks), np.array(list(errors.values())))
        return lambda shot: logicals @ solve(shot) & 1
