"""The control that does no mitigation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Device, Role, Sample


@dataclass
class Raw:
    """Returns the noisy values as they are."""

    role = Role(corrects=(), position="neutral")

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return device.expectations(samples)
