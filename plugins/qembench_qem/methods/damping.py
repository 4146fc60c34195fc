"""The control that divides by the damping that the calibration predicts, with no training."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.mitigation import Device, Role, Sample, flag
from qembench_qem.circuits import observables
from qembench_qem.methods.readout import with_readout_inverted
from qembench_qem.methods.shared.variants import is_weak
from qembench_qem.simulator.pauli_paths import Paths

_MIN_DAMPING = 1e-12  # prevents a division by zero


@dataclass
class Damping:
    """Inverts the readout error, and divides by the gates' mean damping along Pauli paths."""

    role = Role(needs=("gates",))

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if device.calibration is None:
            raise Skip("needs a calibration, and this task has none")
        noisy = device.expectations(with_readout_inverted(samples, device.calibration, device))
        damping = Paths(device.calibration).damping(samples, readout=False).clip(_MIN_DAMPING)
        for sample, factor in zip(samples, damping, strict=True):
            if is_weak(factor, sample.shots):
                flag(sample, "weak signal")
        centres = observables.centres(samples)
        return observables.clip(centres + (noisy - centres) / damping, samples)
