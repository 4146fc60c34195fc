"""Dynamical decoupling (DD), which cancels the slow errors of idle qubits with pulses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qembench import param
from qembench.mitigation import Device, Role, Sample


@dataclass
class Dd:
    """Fills idle time with pulses that multiply to the identity, staggered between neighbours."""

    role = Role(corrects=(), position="hardware")

    sequence: Literal["xx", "xy4"] = param(
        "xx", help="The pulses in each idle window: two X pulses, or X, Y, X and Y."
    )

    def configure(self, device: Device) -> Device:
        """Return a device that decouples every circuit."""
        return device.with_options(decoupling=self.sequence)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return self.configure(device).expectations(samples)
