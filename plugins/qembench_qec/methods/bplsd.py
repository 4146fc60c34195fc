"""Belief propagation with localised statistics decoding (BP-LSD), from the ldpc package."""

from dataclasses import dataclass

import ldpc
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from qembench import param
from qembench_qec.methods.matrix_decoder import MAX_ITERATIONS, MatrixDecoder, Solve


@dataclass
class BPLSD(MatrixDecoder):
    """Runs belief propagation and, if it does not converge, solves clusters of likely errors."""

    iterations: int = param(
        30, low=1, high=MAX_ITERATIONS, help="The most iterations of min-sum belief propagation."
    )
    order: int = param(0, low=0, high=60, help="The order of the combination sweep; 0 is LSD-0.")
    scaling: float = param(0.625, low=0, high=1, help="The factor that scales min-sum messages.")

    def solver(self, checks: csc_matrix, priors: NDArray[np.float64]) -> Solve:
        return ldpc.BpLsdDecoder(
            checks,
            error_channel=priors.tolist(),
            max_iter=self.iterations,
            bp_method="minimum_sum",
            ms_scaling_factor=self.scaling,
            schedule="parallel",
            lsd_method="lsd_cs" if self.order else "lsd_0",
            lsd_order=self.order,
        ).decode
