"""Reads a pickle that holds NumPy arrays and plain values, and refuses any other."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np

from qembench import InputError


def read_arrays(path: Path) -> Any:
    """A second guard only: give it no file whose hash has not been checked."""
    with path.open("rb") as file:
        try:
            return _ArraysOnly(file).load()
        except pickle.UnpicklingError as error:
            raise InputError(f"{path.name} is refused: {error}") from None


class _ArraysOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        match module, name:
            case "numpy", "dtype":
                return _numeric
            case "numpy", "ndarray":
                return np.ndarray
            case "numpy.core.multiarray" | "numpy._core.multiarray", "_reconstruct" | "scalar":
                return super().find_class("numpy._core.multiarray", name)
        raise pickle.UnpicklingError(f"it asks for {module}.{name}, which is no NumPy array")


def _numeric(*arguments: Any) -> np.dtype[Any]:
    dtype = np.dtype(*arguments)
    if dtype.kind not in "biufc":
        raise pickle.UnpicklingError(f"it holds an array of {dtype}, not of numbers")
    return dtype
