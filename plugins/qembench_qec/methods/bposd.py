"""Belief propagation with ordered statistics decoding (BP-OSD), from the ldpc package."""

from dataclasses import dataclass
from typing import Literal

import ldpc
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from qembench import param
from qembench_qec.methods.matrix_decoder import MAX_ITERATIONS, MatrixDecoder, Solve


@dataclass
class BPOSD(MatrixDecoder):
    """Runs belief propagation and, if it does not converge, solves for the likeliest errors."""

    iterations: int = param(
        30, low=1, high=MAX_ITERATIONS, help="The most iterations of belief propagation."
    )
    update: Literal["product_sum", "minimum_sum"] = param(
        "product_sum", help="The rule by which belief propagation updates its messages."
    )
    order: int = param(
        10, low=0, high=500, smoke=0, help="The order of the combination sweep; 0 is OSD-0."
    )
    scaling: float = param(
        0.625, low=0, high=1, help="The factor that scales the messages of minimum_sum."
    )

    def solver(self, checks: csc_matrix, priors: NDArray[np.float64]) -> Solve:
        # ldpc writes out of bounds if the order is above the number of columns that OSD-0 leaves.
        order = min(self.order, max(checks.shape[1] - checks.shape[0], 0))
        return ldpc.BpOsdDecoder(
            checks,
            error_channel=priors.tolist(),
            max_iter=self.iterations,
            bp_method=self.update,
            ms_scaling_factor=self.scaling,
            osd_method="osd_cs" if order else "osd_0",
            osd_order=order,
        ).decode
