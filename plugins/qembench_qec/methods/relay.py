"""Relay-BP, from the relay-bp package."""

from dataclasses import dataclass

import numpy as np
import relay_bp
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from qembench import param
from qembench_qec.methods.matrix_decoder import MAX_ITERATIONS, MatrixDecoder, Solve


@dataclass
class Relay(MatrixDecoder):
    """Chains runs of belief propagation, called legs, in which each error has a random memory.

    The parameters have the package's names. Their defaults are the settings of the authors'
    published counts on the [[144,12,12]] bicycle code.
    """

    num_sets: int = param(300, low=1, high=10_000, smoke=10, help="The most legs of the relay.")
    stop_nconv: int = param(5, low=1, smoke=1, help="Stop after finding this many solutions.")
    pre_iter: int = param(80, low=1, high=MAX_ITERATIONS, help="The first leg's most iterations.")
    set_max_iter: int = param(
        60, low=1, high=MAX_ITERATIONS, help="Each later leg's most iterations."
    )
    gamma0: float = param(0.15, help="The first leg's memory strength.")
    gamma_low: float = param(-0.22628432386414646, help="The lowest memory strength of later legs.")
    gamma_high: float = param(0.6216020925981884, help="The highest memory strength of later legs.")

    def solver(self, checks: csc_matrix, priors: NDArray[np.float64]) -> Solve:
        # The package would draw new strengths for each shot, so that an answer would depend on the
        # shots before it. Drawing them once here prevents that.
        strengths = np.random.default_rng(0).uniform(
            self.gamma_low, self.gamma_high, (self.num_sets, len(priors))
        )
        return relay_bp.RelayDecoderF64(
            checks,
            error_priors=priors,
            alpha=1.0,
            gamma0=self.gamma0,
            pre_iter=self.pre_iter,
            num_sets=self.num_sets,
            set_max_iter=self.set_max_iter,
            explicit_gammas=strengths,
            stop_nconv=self.stop_nconv,
        ).decode
