"""A device that stands in front of another, as each part of a stack does."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation._backend import Calibration, Mixture
from qembench.mitigation._device import Device, ErrorSource
from qembench.mitigation._sample import Sample


class DeviceWrapper(Device):
    """A device that passes everything on to another, except what a subclass overrides.

    To change how values are measured, override `terms`. `expectations` adds those up, unless the
    device is recorded. The shots are charged to the other device's budget.

    Attributes:
        wrapped: The other device.
    """

    def __init__(self, wrapped: Device) -> None:
        super().__init__(wrapped._backend.wrapped, wrapped._meter)
        self.wrapped = wrapped

    @property
    def calibration(self) -> Calibration | None:
        """The wrapped device's calibration."""
        return self.wrapped.calibration

    @property
    def corrected(self) -> frozenset[ErrorSource]:
        """The errors that the wrapped device's values no longer have."""
        return self.wrapped.corrected

    @property
    def options(self) -> dict[str, Any]:
        """The options with which the wrapped device runs circuits."""
        return self.wrapped.options

    @property
    def supports(self) -> frozenset[str]:
        """The options that the wrapped device can honour."""
        return self.wrapped.supports

    def with_options(self, **options: Any) -> Device:
        """Return a copy of this wrapper, around the wrapped device with these options."""
        device = copy.copy(self)
        device.wrapped = self.wrapped.with_options(**options)
        return device

    def expectations(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> NDArray[np.float64]:
        """Add up this device's `terms`, or return the wrapped device's recorded values."""
        if self.recorded and not mixture:
            return self.wrapped.expectations(samples)
        return super().expectations(samples, mixture=mixture)

    def terms(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> list[NDArray[np.float64]]:
        """Measure each Pauli string on the wrapped device."""
        return self.wrapped.terms(samples, mixture=mixture)

    def amplified(self, samples: Sequence[Sample]) -> list[dict[float, float]]:
        """Return the wrapped device's recorded values at other noise factors."""
        return self.wrapped.amplified(samples)
