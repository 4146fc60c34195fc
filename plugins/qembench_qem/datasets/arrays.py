"""Reads pickles that hold NumPy arrays and plain values, and refuses any other.

These readers are only a second guard: give them no file whose hash has not been checked.
"""

import pickle
from pathlib import Path
from typing import IO, Any

import numpy as np

from qembench import InputError

_GRAPH_CLASSES = {
    ("networkx.classes.graph", "Graph"),
    ("networkx.classes.coreviews", "AdjacencyView"),
    ("networkx.classes.reportviews", "DegreeView"),
    ("networkx.classes.reportviews", "EdgeView"),
    ("networkx.classes.reportviews", "NodeView"),
}


def read_arrays(path: Path) -> Any:
    """Load a pickle of numeric arrays.

    Raises:
        InputError: The pickle names any other class or function.
    """
    with path.open("rb") as file:
        return _load(_ArraysOnly, file, path.name)


def read_saved_dictionary(path: Path) -> dict[str, Any]:
    """Load a dictionary that `numpy.save` has pickled into a .npy file.

    It may hold NetworkX graphs. NetworkX is not imported for them: each becomes an object that has
    the graph's attributes, and no methods.

    Raises:
        InputError: The pickle names any other class or function that is not for NumPy's arrays.
    """
    with path.open("rb") as file:
        np.lib.format.read_magic(file)
        np.lib.format.read_array_header_1_0(file)
        return _load(_ArraysAndAttributes, file, path.name).item()


def _load(unpickler: type[pickle.Unpickler], file: IO[bytes], name: str) -> Any:
    try:
        return unpickler(file).load()
    except pickle.UnpicklingError as error:
        raise InputError(f"{name} is refused: {error}") from None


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


class _Attributes:
    """Holds the attributes of a pickled object whose own class is not admitted."""


class _ArraysAndAttributes(_ArraysOnly):
    """Also admits the array of objects that `numpy.save` wraps a dictionary in, and graphs."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("numpy", "dtype"):
            return np.dtype
        if (module, name) in _GRAPH_CLASSES:
            return _Attributes
        return super().find_class(module, name)


def _numeric_dtype(*arguments: Any) -> np.dtype[Any]:
    """Make a dtype as `np.dtype` does, but none whose arrays could hold Python objects."""
    dtype = np.dtype(*arguments)
    if dtype.kind not in "biufc":  # booleans, integers, and real and complex numbers
        raise pickle.UnpicklingError(f"it holds an array of {dtype}, not of numbers")
    return dtype
