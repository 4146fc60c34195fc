"""BP-OSD, from the ldpc package."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import ldpc
import numpy as np
import stim
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from qembench import param
from qembench_qec import mechanisms
from qembench_qec.methods.model_decoder import Decode, ModelDecoder
from qembench_qec.methods.sinter_adapter import ShotByShot, adapted


@dataclass
class BPOSD(ModelDecoder):
    iterations: int = param(30, help="The most iterations of belief propagation.", low=1)
    update: Literal["product_sum", "minimum_sum"] = param(
        "product_sum", help="The rule for its messages."
    )
    order: int = param(10, help="Of the combination sweep; 0 is OSD-0.", low=0, smoke=0)

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        return adapted(ShotByShot(self._prepare), model)

    def _prepare(
        self, model: stim.DetectorErrorModel
    ) -> Callable[[NDArray[np.uint8]], NDArray[np.uint8]]:
        errors = mechanisms.merged(mechanisms.errors_of(model))
        checks = mechanisms.incidence([s.detectors for s in errors], model.num_detectors)
        logicals = mechanisms.incidence([s.observables for s in errors], model.num_observables)
        # ldpc writes out of bounds if the order is above the number of columns that OSD-0 leaves.
        order = min(self.order, max(len(errors) - model.num_detectors, 0))
        decoder = ldpc.BpOsdDecoder(
            csc_matrix(checks),
            error_channel=list(errors.values()),
            max_iter=self.iterations,
            bp_method=self.update,
            ms_scaling_factor=0.625,
            osd_method="osd_cs" if order else "osd_0",
            osd_order=order,
        )
        return lambda shot: logicals @ decoder.decode(shot) & 1
