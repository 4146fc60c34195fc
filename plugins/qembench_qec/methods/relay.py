"""Relay-BP, from the relay-bp package."""

from dataclasses import dataclass

import numpy as np
import relay_bp
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from qembench import param
from qembench_qec.methods.matrix_decoder import MatrixDecoder, Solve


@dataclass
class Relay(MatrixDecoder):
    """The defaults are those of the authors' published counts on the gross code."""

    num_sets: int = param(300, low=1, high=10_000, smoke=10, help="The most legs of the relay.")
    stop_nconv: int = param(5, low=1, smoke=1, help="It stops at this many solutions.")
    pre_iter: int = param(80, low=1, help="Iterations of the first leg.")
    set_max_iter: int = param(60, low=1, help="Iterations of each later leg.")
    gamma0: float = param(0.15, help="The first leg's memory strength.")
    gamma_low: float = param(-0.22628432386414646, help="Later legs draw theirs from here,")
    gamma_high: float = param(0.6216020925981884, help="up to here.")

    def solver(self, checks: csc_matrix, priors: NDArray[np.float64]) -> Solve:
        # Drawn once. The package would draw on from shot to shot, so that answers went by order.
        shape = self.num_sets, len(priors)
        return relay_bp.RelayDecoderF64(
            checks,
            error_priors=priors,
            alpha=1.0,
            gamma0=self.gamma0,
            pre_iter=self.pre_iter,
            num_sets=self.num_sets,
            set_max_iter=self.set_max_iter,
            explicit_gammas=np.random.default_rng(0).uniform(
                self.gamma_low, self.gamma_high, shape
            ),
            stop_nconv=self.stop_nconv,
        ).decode
