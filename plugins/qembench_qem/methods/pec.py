"""Probabilistic error cancellation (PEC) of each native gate's Pauli channel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench import param
from qembench.mitigation import Device, Role, Sample
from qembench_qem.circuits.observables import clip
from qembench_qem.methods.readout import corrected_errors, with_readout_inverted
from qembench_qem.methods.shared.inversion import NoiseModelMethod, mixture


@dataclass
class Pec(NoiseModelMethod):
    """Draws a new circuit for every shot, which gives the least variance for the shot budget."""

    strength: float = param(
        1.0,
        low=0,
        high=1,
        help="The share of the noise to cancel. A smaller share gives less variance and more bias.",
    )
    readout: bool = param(True, help="Also invert the readout error.")

    @property
    def role(self) -> Role:
        return Role(corrects=corrected_errors(self.readout), needs=("gates",))

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        model = self.noise_model(device)
        measured = with_readout_inverted(samples, model, device) if self.readout else samples
        return clip(device.expectations(measured, mixture=mixture(model, -self.strength)), samples)
