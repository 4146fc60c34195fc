"""The former names of the functions in `serialisation`."""

from qembench._models.serialisation import frozen, thaw

__all__ = ["frozen", "thaw"]
