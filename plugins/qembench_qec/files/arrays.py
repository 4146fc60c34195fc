"""NumPy's own files, and shots in them."""

import re
import zipfile
import zlib
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from qembench import InputError
from qembench.decoding import pack, unpack

MAX_BYTES = 2**32

Role = Literal["detections", "observables", "measurements", "sweep"]

_NAMES = {
    "detections": r"det|syndrome|event",
    "observables": r"obs|logical|flip|label",
    "measurements": r"meas|record",
    "sweep": r"sweep",
}


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """By name; that of an .npy file has none. Nothing is unpickled."""
    try:
        with path.open("rb") as file:
            if not isinstance(found := np.load(file, allow_pickle=False), np.lib.npyio.NpzFile):
                return {"": found}
            if (size := sum(entry.file_size for entry in found.zip.infolist())) > MAX_BYTES:
                raise ValueError(f"it unpacks to {size:,} bytes; the limit is {MAX_BYTES:,}")
            return {name: np.asarray(array) for name, array in found.items()}
    except (OSError, ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        cause = getattr(error, "strerror", None) or str(error).partition(". ")[0]
        raise InputError(f"cannot read {path} as NumPy arrays: {cause}") from None


def array_shots(
    path: Path, role: Role, bits: int, observables: int
) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """`bits` of the role's for each shot, and `observables` that follow them or lie beside them."""
    arrays = read_arrays(path)
    named = {kind: _named(arrays, pattern) for kind, pattern in _NAMES.items()}
    if [*arrays] == ["arr_0", "arr_1"]:  # np.savez(file, *sampler.sample(...))
        named |= {"detections": "arr_0", "observables": "arr_1"}
    if (name := next(iter(arrays)) if len(arrays) == 1 else named[role]) is None:
        raise InputError(
            f"{path} holds {', '.join(arrays) or 'no array'}; one must be named {role}"
        )
    if observables and (beside := named["observables"]) not in (None, name):
        first, second = _bits(path, arrays[name], bits), _bits(path, arrays[beside], observables)
        if len(first) != len(second):
            raise InputError(
                f"{path} holds {len(first)} shots of {name}, but {len(second)} of {beside}"
            )
        return pack(first), pack(second)
    both = _bits(path, arrays[name], bits + observables)
    return pack(both[:, :bits]), pack(both[:, bits:])


def _named(arrays: dict[str, Any], pattern: str) -> str | None:
    found = [name for name in arrays if re.search(pattern, name, re.IGNORECASE)]
    return found[0] if len(found) == 1 else None


def _bits(path: Path, array: NDArray[Any], count: int) -> NDArray[np.bool_]:
    """A row for each shot: zeros and ones in any further shape, or bytes as stim packs them."""
    if not (array.ndim and array.size and array.dtype.kind in "biuf"):
        raise InputError(f"{path} holds {array.dtype} of shape {array.shape}, and no shots")
    rows = array.reshape(len(array), -1)
    if rows.shape[1] == count and ((rows == 0) | (rows == 1)).all():
        return rows.astype(bool)
    if rows.dtype == np.uint8 and rows.shape[1] == -(-count // 8):
        if not (count % 8 and (rows[:, -1] >> count % 8).any()):
            return unpack(rows, count)
        raise InputError(f"{path} has bits set past the {count} of a shot: {BIT_ORDER}")
    turned = "; it may be transposed" * (len(array) == count)
    turned += "; give the observables' file as observables=" * (0 < count - rows.shape[1] < 3)
    found = "values other than 0 and 1" if rows.shape[1] == count else f"shape {array.shape}"
    raise InputError(f"{path} has {found}, and each row must be a shot of {count} bits{turned}")


BIT_ORDER = "stim packs the lowest bit first, as np.packbits does only with bitorder='little'"
