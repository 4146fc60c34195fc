"""Reads a pickle that holds NumPy arrays and plain values, and refuses any other."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np

from qembench import InputError


def read_arrays(path: Path) -> Any:
    """Load a pickle of numeric arrays.

    This is only a second guard: give it no file whose hash has not been checked.

    Raises:
        InputError: The pickle names any other class or function.
    """
    with path.open("rb") as file:
        try:
            return _ArraysOnly(file).load()
        except pickle.UnpicklingError as error:
            raise InputError(f"{path.name} is refused: {error}") from None


class _ArraysOnly(pickle.Unpickler):
    """An unpickler that resolves only the names that rebuild NumPy's arrays and scalars."""

    def find_class(self, module: str, name: str) -> Any:
        match module, name:
            case "numpy", "dtype":
                return _numeric_dtype
            case "numpy", "ndarray":
                return np.ndarray
            case "numpy.core.multiarray" | "numpy._core.multiarray", "_reconstruct" | "scalar":
                return super().find_class("numpy._core.multiarray", name)
        raise pickle.UnpicklingError(f"it asks for {module}.{name}, which is no NumPy array")


def _numeric_dtype(*arguments: Any) -> np.dtype[Any]:
    """Make a dtype as `np.dtype` does, but none whose arrays could hold Python objects."""
    dtype = np.dtype(*arguments)
    if dtype.kind not in "biufc":  # booleans, integers, and real and complex numbers
        raise pickle.UnpicklingError(f"it holds an array of {dtype}, not of numbers")
    return dtype
