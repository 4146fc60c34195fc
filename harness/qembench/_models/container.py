"""A zip file of one JSON document and plain arrays. Zip's checksums show any damage."""

import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, MemoryError, RuntimeError, OSError, ValueError)
"""What `unpacked` raises for bytes that `packed` did not make, beside `KeyError`."""


def packed(document: object, arrays: Sequence[NDArray[Any]], name: str = "model.json") -> bytes:
    """The same content gives the same bytes."""
    contents = {name: json.dumps(document, allow_nan=False).encode()}
    for number, array in enumerate(arrays):
        np.save(buffer := io.BytesIO(), array, allow_pickle=False)
        contents[f"{number}.npy"] = buffer.getvalue()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for entry, data in contents.items():
            archive.writestr(zipfile.ZipInfo(entry), data, zipfile.ZIP_DEFLATED, compresslevel=3)
    return buffer.getvalue()


def unpacked(data: bytes, name: str = "model.json") -> tuple[Any, list[NDArray[Any]]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        count = sum(entry.endswith(".npy") for entry in archive.namelist())
        files = [io.BytesIO(archive.read(f"{number}.npy")) for number in range(count)]
        return json.loads(archive.read(name)), [np.load(f, allow_pickle=False) for f in files]
