"""Reads a check matrix: alist, Matrix Market, or NumPy's and SciPy's own files."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import mmread

from qembench import InputError, read_text
from qembench_qec.files.arrays import read_arrays

MAX_SIDE = 20_000
_MAX_BYTES = 2**28


def read_matrix(path: Path) -> sparse.csr_array:
    """A row for each check, and a column for each qubit. The content says which format it is."""
    try:
        with path.open("rb") as file:
            binary = file.read(6).startswith((b"PK", b"\x93NUMPY"))
        found = (
            _of_arrays(read_arrays(path))
            if binary
            else _of_text(read_text(path, max_bytes=_MAX_BYTES))
        )
        _check_shape(*found.shape)
        matrix = sparse.csr_array(found)
        matrix.check_format()
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, OverflowError) as error:
        raise InputError(f"{path} is no check matrix: {error}") from None
    matrix.eliminate_zeros()
    if len(odd := matrix.data[matrix.data != 1]):
        raise InputError(f"{path} holds {odd[0]}, and a check matrix has only zeros and ones")
    return matrix.astype(np.uint8)


def _check_shape(*sides: int) -> None:
    if len(sides) != 2 or not all(0 < side <= MAX_SIDE for side in sides):
        raise ValueError(f"its shape is {sides}; it needs two sides, each from 1 to {MAX_SIDE:,}")


def _of_arrays(arrays: dict[str, Any]) -> Any:
    if "format" not in arrays:
        if len(arrays) != 1:
            raise ValueError(f"it holds the arrays {', '.join(arrays)}, not one matrix")
        return next(iter(arrays.values())).astype(float)
    _check_shape(*arrays["shape"].tolist())
    np.savez(saved := io.BytesIO(), **arrays)
    return sparse.load_npz(io.BytesIO(saved.getvalue()))


def _of_text(text: str) -> Any:
    lines = [words for line in text.splitlines() if (words := line.split())]
    if not lines:
        raise ValueError("it is empty")
    if lines[0][0].lower().startswith("%%matrixmarket"):
        size = next((line for line in lines if not line[0].startswith("%")), [])
        _check_shape(*map(int, size[:2]))
        return mmread(io.StringIO("".join(f"{' '.join(line)}\n" for line in lines)))
    return _of_alist([int(word) for line in lines if not line[0].startswith("#") for word in line])


def _of_alist(numbers: list[int]) -> Any:
    """Columns and rows; their greatest weights; each one's weight; then its entries, from 1."""
    _check_shape(*numbers[:2])
    columns, rows = numbers[:2]
    weights, rest = np.split(np.array(numbers[4:], np.int64), [columns + rows])
    entries, by_column = rest[rest != 0] - 1, weights[:columns].sum()  # zeros only pad
    if len(weights) < columns + rows or len(entries) not in (by_column, weights.sum()):
        raise ValueError(
            f"as an alist, it lists {len(entries)} entries, and its weights say {weights.sum()}"
        )
    pairs = entries[:by_column], np.repeat(np.arange(columns), weights[:columns])
    matrix = sparse.coo_array((np.ones(by_column), pairs), (rows, columns))
    again = np.repeat(np.arange(rows), weights[columns:]), entries[by_column:]
    if len(again[1]) and {*zip(*pairs, strict=True)} != {*zip(*again, strict=True)}:
        raise ValueError("as an alist, its rows and its columns disagree")
    return matrix
