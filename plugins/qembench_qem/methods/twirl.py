"""Pauli twirling, which turns coherent errors into random Pauli errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench import param
from qembench.mitigation import Device, Role, Sample


@dataclass
class Twirl:
    """Spreads each circuit's shots over random circuits that have the same ideal result."""

    role = Role(corrects=(), position="hardware")

    circuits: int = param(
        32, low=1, high=10_000, help="The number of random circuits that share a circuit's shots."
    )
    readout: bool = param(
        True, help="Also flip random qubits before measuring them, and flip the outcomes back."
    )

    def configure(self, device: Device) -> Device:
        """Return a device that twirls every circuit."""
        return device.with_options(twirls=self.circuits, twirl_readout=self.readout)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return self.configure(device).expectations(samples)
