"""Reads a parity-check matrix: rows of text, alist, Matrix Market, or a NumPy or SciPy file.

Each reader checks the sizes that a file declares against the limits before it allocates anything.
They raise `ValueError` with what is wrong, and `read_matrix` adds the file's name.
"""

import gzip
import io
import itertools
import math
import re
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.io import mmread

from qembench import InputError, read_text
from qembench_qec.files.arrays import ArrayHeader, read_arrays
from qembench_qec.files.compression import is_gzipped

MAX_SIDE = 20_000
MAX_ENTRIES = 10_000_000  # that are not zero
MAX_TEXT_BYTES = 2**28
_MAX_ROW_CHARACTERS = 40 * MAX_SIDE  # np.savetxt, a wasteful writer, takes 25 for each entry

_NUMPY_SIGNATURES = (b"PK", b"\x93NUMPY")
# A line that is neither blank nor a comment. A spreadsheet's #N/A or #REF! starts no comment.
_DATA_LINE = re.compile(r"^[^\S\n]*((?:[^\s#%]|#N/A|#[A-Z/0]+[!?]).*)", re.MULTILINE)
_CELL_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_UNSEPARATED_BITS = re.compile(r"[01]+")
_TRUTH_VALUES = {"true": "1", "false": "0"}


def read_matrix(path: Path) -> sparse.csr_array:
    """Read a uint8 matrix of shape (checks, qubits). The file's content says which format it is."""
    try:
        if _is_numpy_file(path):
            parsed = _from_arrays(read_arrays(path, lambda headers: _check_headers(path, headers)))
        else:
            parsed = _from_text(read_text(path, max_bytes=MAX_TEXT_BYTES))
        _check_shape(parsed.shape)
        matrix = sparse.csr_array(parsed)
        matrix.check_format()
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, OverflowError) as error:
        raise _refusal(path, error) from None
    matrix.eliminate_zeros()
    others = matrix.data[matrix.data != 1]
    if len(others):
        raise InputError(f"{path} holds {others[0]}, and a check matrix has only zeros and ones")
    return matrix.astype(np.uint8)


def _refusal(path: Path, error: Exception) -> InputError:
    return InputError(f"cannot read {path} as a check matrix: {error}")


def _is_numpy_file(path: Path) -> bool:
    with gzip.open(path) if is_gzipped(path) else path.open("rb") as file:
        try:
            return file.read(8).startswith(_NUMPY_SIGNATURES)
        except (gzip.BadGzipFile, EOFError, zlib.error):  # reading it as text names the damage
            return False


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or min(shape) < 1:
        raise ValueError(f"its shape is {shape}, and it needs rows and columns")
    for count, unit in zip(shape, ("rows", "columns"), strict=True):
        if count > MAX_SIDE:
            raise ValueError(f"it has {count:,} {unit}; the limit is {MAX_SIDE:,}")


def _check_entries(count: int) -> None:
    if count > MAX_ENTRIES:
        raise ValueError(f"it has {count:,} non-zero entries; the limit is {MAX_ENTRIES:,}")


def _check_headers(path: Path, headers: Mapping[str, ArrayHeader]) -> None:
    try:
        if "format" in headers:  # as scipy.sparse.save_npz writes it
            _check_entries(max(math.prod(header.shape) for header in headers.values()))
        elif len(headers) == 1:
            (header,) = headers.values()
            _check_shape(header.shape)
        else:
            raise ValueError(f"it holds the arrays {', '.join(headers)}, not one matrix")
    except ValueError as error:
        raise _refusal(path, error) from None


def _from_arrays(arrays: Mapping[str, Any]) -> sparse.sparray:
    if "format" in arrays:
        _check_shape(tuple(arrays["shape"].tolist()))
        saved = io.BytesIO()
        np.savez(saved, **arrays)
        return sparse.load_npz(io.BytesIO(saved.getvalue()))
    (dense,) = arrays.values()
    if dense.dtype.kind not in "biuf":
        dense = dense.astype(float)
    _check_entries(int(np.count_nonzero(dense)))
    positions = np.nonzero(dense)
    return sparse.coo_array((dense[positions].astype(float), positions), dense.shape)


def _from_text(text: str) -> Any:
    if re.match(r"\s*%%matrixmarket", text, re.IGNORECASE):
        return _from_matrix_market(text)
    first_line = next(_data_lines(text), None)
    if first_line is None:
        raise ValueError("it is empty")
    if first_line.startswith("["):
        return _from_rows(_without_brackets(text))
    return _from_alist(text) if _is_alist(text) else _from_rows(text)


def _data_lines(text: str) -> Iterator[str]:
    """Yield the lines that hold data, lazily, since a limit may end the reading early."""
    lines = (match[1].strip() for match in _DATA_LINE.finditer(text))
    return (line for line in lines if line.strip(",;"))  # a spreadsheet's empty row is ",,,"


def _is_alist(text: str) -> bool:
    """Tell an alist, which starts with its numbers of columns and rows, from rows of bits."""
    lines = list(itertools.islice(_data_lines(text), 3))
    words = [line.split() for line in lines]
    if not all(word.isdigit() for word in words[0]) or set(words[0]) <= {"0", "1"}:
        return False
    if all(map(_UNSEPARATED_BITS.fullmatch, lines)):
        return False
    # Long lines of one length are rows, which will be refused for holding other numbers.
    return not (len(words) > 1 and len(words[0]) == len(words[1]) > 2)


def _from_matrix_market(text: str) -> Any:
    sizes = tuple(map(int, next(_data_lines(text), "").split()))
    _check_shape(sizes[:2])
    if len(sizes) > 2:  # the coordinate form; the dense form declares no number of entries
        _check_entries(sizes[2])
    lines = (" ".join(line.split()) for line in text.splitlines())
    return mmread(io.StringIO("".join(f"{line}\n" for line in lines if line)))


def _without_brackets(text: str) -> str:
    """Give each row a line, in a matrix that Python, NumPy, JSON or MATLAB wrote with brackets."""
    body = "\n".join(_data_lines(text))
    if body.count("[") > 1:  # each row has its own brackets, and may run over several lines
        body = body.replace("\n", " ")
    rows = re.split(r"[\[\];\n]", body)
    return "\n".join(row.strip(", ") for row in rows)


def _from_rows(text: str) -> sparse.csr_array:
    """Parse a line of zeros and ones for each check."""
    lines = list(itertools.islice(_data_lines(text), MAX_SIDE + 1))
    if not lines:
        raise ValueError("it is empty")
    if len(lines) > MAX_SIDE:
        raise ValueError(f"it has more than {MAX_SIDE:,} rows, which is the limit")
    columns = len(_parse_row(lines[0], 1))
    _check_shape((len(lines), columns))
    _check_entries(sum(line.count("1") for line in lines))

    rows = []
    for number, line in enumerate(lines, 1):
        row = _parse_row(line, number)
        if len(row) != columns:
            raise ValueError(f"row {number} has {len(row)} entries, but row 1 has {columns}")
        rows.append(sparse.csr_array(row[None]))
    return sparse.vstack(rows, format="csr")


def _parse_row(line: str, number: int) -> NDArray[np.float64]:
    """Parse numbers that spaces, commas or semicolons separate, or bits with nothing between."""
    line = line.replace('"', "").lower().rstrip(",; \t")
    if len(line) > _MAX_ROW_CHARACTERS:
        raise ValueError(f"row {number} is too long for {MAX_SIDE:,} columns, which is the limit")
    if _UNSEPARATED_BITS.fullmatch(line):
        return np.array(list(line), float)
    if ";" in line or "\t" in line:  # then a comma between digits is a decimal comma
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    cells = _CELL_SEPARATOR.split(line)
    if "" in cells or "\t\t" in line:
        raise ValueError(f"row {number} has an empty cell; write 0 for each zero")
    try:
        return np.array([_TRUTH_VALUES.get(cell, cell) for cell in cells], float)
    except ValueError:
        raise ValueError(f"row {number} is not a row of zeros and ones: {line[:40]!r}") from None


def _from_alist(text: str) -> sparse.coo_array:
    """Parse MacKay's alist format.

    It has the numbers of columns and rows; the largest column and row weights; each column's
    weight; each row's weight; the rows of each column; and, optionally, the columns of each row.
    Indices count from 1, and zeros only pad.
    """
    numbers = (int(word) for line in _data_lines(text) for word in line.split())
    header = list(itertools.islice(numbers, 4))
    _check_shape(tuple(header[1::-1]))
    columns, rows = header[:2]
    weights = np.array(list(itertools.islice(numbers, columns + rows)), np.int64)
    column_weights, row_weights = weights[:columns], weights[columns:]
    ones = sum(column_weights.tolist())
    _check_entries(ones)

    indices = np.array([number - 1 for number in numbers if number], np.int64)
    if len(weights) < columns + rows or len(indices) not in (ones, weights.sum()):
        raise ValueError(
            f"as an alist, it lists {len(indices)} entries, and its weights say {weights.sum()}"
        )
    by_column = indices[:ones], np.repeat(np.arange(columns), column_weights)
    if len(indices) > ones:
        by_row = np.repeat(np.arange(rows), row_weights), indices[ones:]
        if set(zip(*by_column, strict=True)) != set(zip(*by_row, strict=True)):
            raise ValueError("as an alist, its rows and its columns disagree")
    return sparse.coo_array((np.ones(ones), by_column), (rows, columns))
