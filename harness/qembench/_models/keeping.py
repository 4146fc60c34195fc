"""The former names of the functions in `serialisation`."""

from qembench._models.serialisation import restore_fit as thaw
from qembench._models.serialisation import serialise_fit as frozen

__all__ = ["frozen", "thaw"]
