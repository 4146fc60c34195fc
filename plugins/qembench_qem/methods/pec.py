"""Probabilistic error cancellation of each native gate's Pauli channel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench import param
from qembench.mitigation import Device, Sample
from qembench_qem.circuits.observables import clip
from qembench_qem.methods.readout import corrected
from qembench_qem.methods.shared.inversion import Modelled, mixture


@dataclass
class Pec(Modelled):
    """Every shot is a circuit of its own, which gives the least variance for the budget."""

    strength: float = param(
        1.0, low=0, high=1, help="The share of the noise to cancel. Less trades variance for bias."
    )
    readout: bool = param(True, help="Also invert readout error.")

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        model = self.model(device)
        measured = corrected(samples, model, device) if self.readout else samples
        return clip(device.expectations(measured, mixture=mixture(model, -self.strength)), samples)
