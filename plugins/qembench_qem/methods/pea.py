"""Probabilistic error amplification (PEA), which scales the noise exactly with random Pauli gates.

This follows "Evidence for the utility of quantum computing before fault tolerance".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qembench import count, param
from qembench.mitigation import Device, Role, Sample
from qembench_qem.circuits import observables
from qembench_qem.methods.readout import corrected_errors, with_readout_inverted
from qembench_qem.methods.shared.extrapolation import Extrapolation
from qembench_qem.methods.shared.inversion import NoiseModelMethod, mixture


@dataclass
class Pea(Extrapolation, NoiseModelMethod):
    """Amplifies each gate's modelled noise, and extrapolates to zero noise."""

    scale_factors: tuple[float, ...] = param(
        (1.0, 3.0), low=1, high=100, help="The noise scales to run."
    )

    @property
    def role(self) -> Role:
        return Role(corrects=corrected_errors(self.readout), needs=("gates",))

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        model = self.noise_model(device)
        measured = with_readout_inverted(samples, model, device) if self.readout else samples
        per_scale = [replace(sample, shots=self.shots_per_scale(sample)) for sample in measured]
        by_scale = []
        for scale in self.scales:
            added_noise = mixture(model, scale - 1) if scale > 1 else None
            by_scale.append(device.expectations(per_scale, mixture=added_noise))

        count("fallbacks", 0)  # The row shows this count even if it stays at zero.
        estimates = [
            self.extrapolate(self.scales, values, sample)
            for values, sample in zip(np.transpose(by_scale), per_scale, strict=True)
        ]
        return observables.clip(estimates, samples)
