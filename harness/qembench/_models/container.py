"""Reads and writes a zip file that holds one JSON document and NumPy arrays.

Zip's checksums reveal damage. Sizes are checked before anything is decompressed or allocated, so
a small file cannot claim a large amount of memory.
"""

import io
import json
import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench._contract.errors import InputError

FAULTS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, MemoryError, RuntimeError, OSError),
    *(ValueError, SyntaxError, tokenize.TokenError),
)
"""What reading raises for a damaged file, besides `KeyError` for a missing member."""

# Members may always expand to these sizes. Beyond them, they may be at most `_MAX_RATIO` times as
# large as the file. Parsed JSON takes many times the memory of its text, so its limit is lower.
_FREE_TOTAL_BYTES = 2**28
_FREE_DOCUMENT_BYTES = 2**25
_MAX_RATIO = 32


def write_zip(
    document: object, arrays: Mapping[str, NDArray[Any]], name: str = "model.json"
) -> bytes:
    """Return a zip file with the document as its first member, and each array as KEY.npy.

    The same content always gives the same bytes.
    """
    members = {name: json.dumps(document, allow_nan=False).encode()}
    for key, array in arrays.items():
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        members[f"{key}.npy"] = buffer.getvalue()
    data = _zip(members, zipfile.ZIP_DEFLATED)
    try:
        _check_sizes(len(data), len(members[name]), sum(map(len, members.values())))
    except InputError:  # It compresses so well that `read_zip` would refuse it.
        return _zip(members, zipfile.ZIP_STORED)
    return data


def read_zip(data: bytes, name: str = "model.json") -> tuple[Any, dict[str, NDArray[Any]]]:
    """Return the document and the arrays of a file that `write_zip` wrote.

    Raises:
        InputError: The members would expand beyond the limit.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members, document = archive.infolist(), archive.getinfo(name)
        _check_sizes(len(data), document.file_size, sum(member.file_size for member in members))
        arrays = {
            member.filename.removesuffix(".npy"): _parse_array(_read_member(archive, member))
            for member in members
            if member.filename.endswith(".npy")
        }
        return json.loads(_read_member(archive, document)), arrays


def packed(document: object, arrays: Sequence[NDArray[Any]], name: str = "model.json") -> bytes:
    """Call `write_zip` for arrays that have no names, and number them from 0."""
    return write_zip(document, {str(number): array for number, array in enumerate(arrays)}, name)


def unpacked(data: bytes, name: str = "model.json") -> tuple[Any, list[NDArray[Any]]]:
    """Return the document and the list of arrays of a file that `packed` wrote."""
    document, arrays = read_zip(data, name)
    return document, [arrays[str(number)] for number in range(len(arrays))]


def _zip(members: Mapping[str, bytes], compression: int) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression, compresslevel=3)
    return buffer.getvalue()


def _check_sizes(file_bytes: int, document_bytes: int, total_bytes: int) -> None:
    for what, size, free_bytes in (
        ("JSON document", document_bytes, _FREE_DOCUMENT_BYTES),
        ("content", total_bytes, _FREE_TOTAL_BYTES),
    ):
        limit = max(free_bytes, _MAX_RATIO * file_bytes)
        if size > limit:
            raise InputError(
                f"its {what} would expand to {size:,} bytes; "
                f"the limit for a file of {file_bytes:,} bytes is {limit:,}"
            )


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Read a member, but never more than the size that it declares."""
    # zipfile bounds the output of these two methods only, and only when `read` is given a size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{member.filename} is compressed by another method than deflate")
    with archive.open(member) as file:
        return file.read(member.file_size)


def _parse_array(content: bytes) -> NDArray[Any]:
    """Parse an .npy file, after checking that it holds as much data as its header declares."""
    file = io.BytesIO(content)
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    data_bytes = len(content) - file.tell()
    # An empty array takes no bytes, however long its other axes claim to be.
    extent = math.prod(length for length in shape if length)
    if math.prod(shape) * dtype.itemsize != data_bytes or extent > data_bytes + _FREE_TOTAL_BYTES:
        raise ValueError(f"an array declares the shape {shape}, but holds {data_bytes:,} bytes")
    return np.load(io.BytesIO(content), allow_pickle=False)
