"""What a method can say about itself as a part of a stack, such as `twirl+odr+zne`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, get_args

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation._device import Device, ErrorSource
from qembench.mitigation._sample import Sample

Position = Literal["hardware", "anywhere", "last", "alone", "neutral"]


@dataclass(frozen=True, kw_only=True)
class Role:
    """What a method does to the noise, and what it needs of the parts to its left in a stack.

    A method gives it as its attribute or property `role`. One that has none gets these defaults,
    which describe a method that estimates the ideal value from whatever values it is given.

    Attributes:
        corrects: The errors that its values no longer have in full: "readout", "gates", both or
            neither. After "readout", the parts to its right see no readout error in the
            calibration.
        needs: The errors that it undoes or amplifies by a model of them. No part to its left may
            have corrected these.
        position: Where it may stand. With "hardware" it changes how circuits are run, so it comes
            before every part that processes values, and only once. With "last", nothing can build
            on its values. With "alone", it never uses a device. With "neutral", it
            returns the device's values as they are, and a stack passes it over.
    """

    corrects: tuple[ErrorSource, ...] = ("readout", "gates")
    needs: tuple[ErrorSource, ...] = ()
    position: Position = "anywhere"

    def __post_init__(self) -> None:
        for errors in (self.corrects, self.needs):
            if not set(errors) <= set(get_args(ErrorSource)):
                raise ValueError(f"a Role takes a tuple of 'readout' and 'gates', not {errors!r}")
        if self.position not in get_args(Position):
            raise ValueError(f"a Role's position is one of {get_args(Position)}")


class Configures(Protocol):
    """A method of the position "hardware" that only changes how circuits run, as twirling does."""

    def configure(self, device: Device) -> Device:
        """Return the device that the parts to its right use, from `device.with_options`.

        A stack calls this in place of `predict`, unless the method is its last part.
        """


class PredictsTerms(Protocol):
    """A method that can estimate all of an observable's Pauli strings from the same shots."""

    def predict_terms(
        self, samples: Sequence[Sample], device: Device
    ) -> Sequence[NDArray[np.float64]]:
        """Return estimates in the form of `Device.terms`, for a later part that calls that.

        Without this, a stack gives each string to `predict` with its own share of the shots.
        """
