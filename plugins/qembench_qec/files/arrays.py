"""Reads NumPy's .npy and .npz files, and the shots in them."""

import math
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from qembench import InputError
from qembench.decoding import pack, unpack
from qembench_qec.files.compression import decompressed

MAX_BYTES = 2**32
BIT_ORDER = "stim packs the lowest bit first, as np.packbits does only with bitorder='little'"

Role = Literal["detections", "observables", "measurements", "sweep"]
"""What the bits in a file of shots stand for."""

# An array in an .npz file has a role if its name, and no other, matches the role's pattern.
_NAME_PATTERNS = {
    "detections": r"det|syndrome|event",
    "observables": r"obs|logical|flip|label",
    "measurements": r"meas|record",
    "sweep": r"sweep",
}
_MAX_LIKELY_OBSERVABLES = 2  # if so few bits are missing from a row, an error suggests observables=


class ArrayHeader(NamedTuple):
    """What a file declares of an array, before any of the array is read."""

    shape: tuple[int, ...]
    size_in_bytes: int


def read_arrays(
    path: Path, check_headers: Callable[[Mapping[str, ArrayHeader]], None] | None = None
) -> dict[str, NDArray[Any]]:
    """Read a file's arrays by name. The array of an .npy file is named "". Nothing is unpickled.

    Args:
        check_headers: Is called before any array is allocated, and may raise `InputError`.
    """
    try:
        with decompressed(path) as plain, plain.open("rb") as file:
            headers = _read_headers(file)
            if check_headers:
                check_headers(headers)
            size = sum(header.size_in_bytes for header in headers.values())
            if size > MAX_BYTES:
                raise InputError(f"{path} unpacks to {size:,} bytes; the limit is {MAX_BYTES:,}")
            file.seek(0)
            loaded = np.load(file, allow_pickle=False)
            if isinstance(loaded, np.ndarray):
                return {"": loaded}
            return {name: np.asarray(array) for name, array in loaded.items()}
    except InputError:
        raise
    except (OSError, ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        cause = getattr(error, "strerror", None) or str(error).partition(". ")[0]
        raise InputError(f"cannot read {path} as NumPy arrays: {cause}") from None


def _read_headers(file: IO[bytes]) -> dict[str, ArrayHeader]:
    is_zip = file.read(2) == b"PK"
    file.seek(0)
    if not is_zip:
        return {"": _read_header(file)}
    headers = {}
    with zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            header = ArrayHeader((), member.file_size)  # NumPy loads any other member as bytes
            with archive.open(member) as stream:
                if stream.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
                    stream.seek(0)
                    header = _read_header(stream)
            headers[member.filename.removesuffix(".npy")] = header
    return headers


def _read_header(file: IO[bytes]) -> ArrayHeader:
    is_version_1 = npy.read_magic(file) == (1, 0)
    read = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return ArrayHeader(shape, abs(math.prod(shape)) * dtype.itemsize)


def array_shots(
    path: Path, role: Role, bits: int, observables: int
) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """Read shots from NumPy arrays.

    Args:
        role: What is wanted from the file.
        bits: How many bits of that each shot has.
        observables: How many observables to read too. They follow those bits in each row, or are
            in an array of their own.

    Returns:
        The bits and the observables, each bit-packed with a row per shot.
    """
    arrays = read_arrays(path)
    names = {other: _unique_match(arrays, pattern) for other, pattern in _NAME_PATTERNS.items()}
    if list(arrays) == ["arr_0", "arr_1"]:  # as from np.savez(file, *sampler.sample(...))
        names |= {"detections": "arr_0", "observables": "arr_1"}
    name = next(iter(arrays)) if len(arrays) == 1 else names[role]
    if name is None:
        raise InputError(
            f"{path} holds {', '.join(arrays) or 'no array'}; one must be named {role}"
        )

    flips_name = names["observables"]
    if observables and flips_name is not None and flips_name != name:
        events = _unpacked_rows(path, arrays[name], bits)
        flips = _unpacked_rows(path, arrays[flips_name], observables)
        if len(events) != len(flips):
            raise InputError(
                f"{path} holds {len(events)} shots of {name}, but {len(flips)} of {flips_name}"
            )
        return pack(events), pack(flips)
    rows = _unpacked_rows(path, arrays[name], bits + observables)
    return pack(rows[:, :bits]), pack(rows[:, bits:])


def _unique_match(arrays: Mapping[str, Any], pattern: str) -> str | None:
    matches = [name for name in arrays if re.search(pattern, name, re.IGNORECASE)]
    return matches[0] if len(matches) == 1 else None


def _unpacked_rows(path: Path, array: NDArray[Any], bits: int) -> NDArray[np.bool_]:
    """Convert an array to bool of shape (shots, bits).

    Its first axis is the shots. The rest holds zeros and ones, or bytes as stim packs them.
    """
    if not (array.ndim and array.size and array.dtype.kind in "biuf"):
        raise InputError(f"{path} holds {array.dtype} of shape {array.shape}, and no shots")
    rows = array.reshape(len(array), -1)
    width = rows.shape[1]
    if width == bits and ((rows == 0) | (rows == 1)).all():
        return rows.astype(bool)
    if rows.dtype == np.uint8 and width == (bits + 7) // 8:
        if bits % 8 and (rows[:, -1] >> (bits % 8)).any():
            raise InputError(f"{path} has bits set past the {bits} of a shot: {BIT_ORDER}")
        return unpack(rows, bits)

    fault = "values other than 0 and 1" if width == bits else f"shape {array.shape}"
    message = f"{path} has {fault}, and each row must be a shot of {bits} bits"
    if len(array) == bits:
        message += "; it may be transposed"
    if 0 < bits - width <= _MAX_LIKELY_OBSERVABLES:
        message += "; give the observables' file as observables="
    raise InputError(message)
