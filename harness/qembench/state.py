"""Checked access to a saved state, for a method's `restore`.

A model file may have been damaged or edited. A method that reads its state through `SavedState`
refuses such a file when it is loaded, with the name of the entry that is wrong.
"""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from qembench._contract.errors import InputError

__all__ = ["SavedState"]

# Far above any fitted value, and small enough that the product of two fits in a float32.
_LARGEST = 1e15


class SavedState:
    """A mapping from a model file, whose entries are checked as they are read.

    Every method raises `InputError` if the entry is missing, or is not what was asked for.
    The limits `low` and `high` are inclusive, and NaN and infinity are always refused.

    >>> SavedState({"rates": np.zeros(3)}).array("rates", (3,))
    array([0., 0., 0.])

    Args:
        entries: The mapping, such as the one that `restore` is given.
        name: What error messages call it.
    """

    def __init__(self, entries: object, name: str = "state") -> None:
        if not isinstance(entries, Mapping):
            raise InputError(f"{name} must be a mapping, not {reprlib.repr(entries)}")
        self.entries: Mapping[str, Any] = entries
        self.name = name

    def value(self, key: str, expected: type = object) -> Any:
        """Return an entry that is an instance of `expected`, such as `str` or `bool`."""
        if key not in self.entries:
            raise self.error(key, "is missing")
        value = self.entries[key]
        if not isinstance(value, expected):
            raise self.error(key, f"must be of type {expected.__name__}, not {reprlib.repr(value)}")
        return value

    def values(self, key: str, expected: type) -> list[Any]:
        """Return an entry that is a list of instances of `expected`."""
        values = self.value(key, list)
        if not all(isinstance(value, expected) for value in values):
            raise self.error(key, f"must hold only values of type {expected.__name__}")
        return values

    def number(self, key: str, low: float = -_LARGEST, high: float = _LARGEST) -> float:
        """Return an entry that is a real number."""
        value = self.value(key)
        is_number = isinstance(value, int | float | np.integer | np.floating)
        if not is_number or isinstance(value, bool) or not low <= value <= high:
            expected = f"a number from {low:g} to {high:g}"
            raise self.error(key, f"must be {expected}, not {reprlib.repr(value)}")
        return float(value)

    def integer(self, key: str, low: int = 0, high: int = 2**64) -> int:
        """Return an entry that is a whole number."""
        value = self.value(key)
        is_integer = isinstance(value, int | np.integer) and not isinstance(value, bool)
        if not is_integer or not low <= value <= high:
            expected = f"a whole number from {low:,} to {high:,}"
            raise self.error(key, f"must be {expected}, not {reprlib.repr(value)}")
        return int(value)

    def array(
        self,
        key: str,
        shape: Sequence[int | None],
        dtype: DTypeLike = np.float64,
        low: float = -_LARGEST,
        high: float = _LARGEST,
    ) -> NDArray[Any]:
        """Return an entry that is a NumPy array.

        Args:
            shape: The length of each axis, or None where any length will do.
            dtype: That of the result. The saved array must hold the same kind of number, such
                as signed integers or floats, in any precision and byte order.
        """
        array, wanted = self.value(key, np.ndarray), np.dtype(dtype)
        if array.dtype.kind != wanted.kind:
            raise self.error(key, f"must hold {wanted}, not {array.dtype}")
        lengths = zip(shape, array.shape, strict=False)
        if array.ndim != len(shape) or any(want not in (None, got) for want, got in lengths):
            expected = str(tuple(shape)).replace("None", "any")
            raise self.error(key, f"must have shape {expected}, not {array.shape}")
        if not np.isfinite(array).all():
            raise self.error(key, "holds NaN or infinity")
        sizes = np.abs(array) if wanted.kind == "c" else array
        if array.size and not (low <= float(sizes.min()) and float(sizes.max()) <= high):
            raise self.error(key, f"holds values outside the range from {low:g} to {high:g}")
        return array.astype(wanted, copy=False)

    def section(self, key: str) -> "SavedState":
        """Return an entry that is itself a mapping."""
        return SavedState(self.value(key), f"{self.name}.{key}")

    def optional_section(self, key: str) -> "SavedState | None":
        """Return an entry that is a mapping or None."""
        return None if self.value(key) is None else self.section(key)

    def sections(self, key: str) -> list["SavedState"]:
        """Return an entry that is a list of mappings."""
        return [
            SavedState(entries, f"{self.name}.{key}[{index}]")
            for index, entries in enumerate(self.value(key, list))
        ]

    def error(self, key: str, problem: str) -> InputError:
        """Return an error that names an entry, for a check that the other methods do not make."""
        return InputError(f"{self.name}.{key} {problem}")
