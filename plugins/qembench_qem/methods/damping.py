"""The control that divides by the damping that the calibration predicts, with no training."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.mitigation import Device, Sample
from qembench_qem.circuits import observables
from qembench_qem.methods.readout import corrected
from qembench_qem.simulator.pauli_paths import Paths


@dataclass
class Damping:
    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if device.calibration is None:
            raise Skip("needs a calibration, and this task has none")
        noisy = device.expectations(corrected(samples, device.calibration, device))
        damping = Paths(device.calibration).damping(samples, readout=False).clip(1e-12)
        centres = observables.centres(samples)
        return observables.clip(centres + (noisy - centres) / damping, samples)
