"""Probabilistic error amplification: ZNE, with noise that inserted Paulis scale exactly.

From "Evidence for the utility of quantum computing before fault tolerance".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qembench import count, param
from qembench.mitigation import Device, Sample
from qembench_qem.circuits import observables
from qembench_qem.methods.readout import corrected
from qembench_qem.methods.shared.extrapolation import Extrapolation
from qembench_qem.methods.shared.inversion import Modelled, mixture


@dataclass
class Pea(Extrapolation, Modelled):
    scale_factors: tuple[float, ...] = param((1.0, 3.0), low=1, high=100)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        model = self.model(device)
        measured = corrected(samples, model, device) if self.readout else samples
        parts = [replace(sample, shots=self.shots_per_scale(sample)) for sample in measured]
        values = [
            device.expectations(parts, mixture=mixture(model, scale - 1) if scale > 1 else None)
            for scale in self.scales
        ]
        count("fallbacks", 0)
        centres = observables.centres(parts)
        estimates = [
            self.extrapolate(self.scales, own, centre)
            for own, centre in zip(np.transpose(values), centres, strict=True)
        ]
        return observables.clip(estimates, samples)
