"""The safetensors file of `recurrent[save=FILE]` and `recurrent[load=FILE]`.

It holds the network's weights by name, the error model's text as the uint8 tensor "errors", and
the metadata "format" and "design", which is JSON.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from qembench import InputError, read_bytes, write_whole

_FORMAT = "qembench recurrent 1"
_LENGTH_BYTES = 8  # A safetensors file starts with the length of its JSON header.
_MAX_HEADER_BYTES = 2**20


def write(path: Path, state: Mapping[str, Any]) -> None:
    """Write a recurrent decoder's state, atomically."""
    check_replaceable(path)
    tensors = {name: np.ascontiguousarray(array) for name, array in state["weights"].items()}
    tensors["errors"] = np.frombuffer(state["error_model"].encode(), np.uint8)
    metadata = {"format": _FORMAT, "design": json.dumps(state["design"])}
    write_whole(path, safetensors.numpy.save(tensors, metadata))


def read(path: Path) -> dict[str, Any]:
    """Return the state in a file, whose entries are not checked yet, or raise `InputError`."""
    data = read_bytes(path)
    metadata = _metadata(data)
    if metadata.get("format") != _FORMAT:
        raise InputError("it is damaged, or was not saved by this version's recurrent[save=FILE]")
    try:
        weights = safetensors.numpy.load(data)
        error_model = weights.pop("errors").tobytes().decode()
        design = json.loads(metadata["design"])
    except KeyError as error:
        raise InputError(f"it lacks {error}, or has a tensor of that type") from None
    except (safetensors.SafetensorError, ValueError, RecursionError) as error:
        raise InputError(f"it is damaged: {error}") from None
    return {"error_model": error_model, "design": design, "weights": weights}


def check_replaceable(path: Path) -> None:
    """Raise `InputError` if a file exists that is neither empty nor a recurrent decoder's."""
    try:
        with path.open("rb") as file:
            start = file.read(_LENGTH_BYTES + _MAX_HEADER_BYTES)
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if start and _metadata(start).get("format") != _FORMAT:
        raise InputError(
            f"{path} exists and holds no weights that qembench wrote. "
            "Move or delete it, or save somewhere else."
        )


def _metadata(data: bytes) -> dict[str, Any]:
    """Return the metadata at the start of a safetensors file, or none for any other data."""
    length = min(int.from_bytes(data[:_LENGTH_BYTES], "little"), _MAX_HEADER_BYTES)
    try:
        return dict(json.loads(data[_LENGTH_BYTES : _LENGTH_BYTES + length])["__metadata__"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return {}
