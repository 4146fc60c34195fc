"""Recognises a table's file format and reads it. Any of the formats may be gzipped."""

import gzip
import io
import itertools
import json
import zlib
from collections.abc import Iterator
from pathlib import Path

from qembench import InputError, read_bytes, read_text
from qembench_qem.tables.delimited import delimited_rows
from qembench_qem.tables.sheet import (
    BLANKS,
    MAX_ROWS,
    RawRow,
    Sheet,
    build_sheet,
    cell_text,
    check_row_count,
)

_MAX_PARQUET_BYTES = 2**30  # once decompressed, as for a table in text

# The first bytes of each binary format.
_GZIP = b"\x1f\x8b"
_PARQUET = b"PAR1"
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_sheet(path: Path, worksheet: str | None = None) -> Sheet:
    """Read a CSV, TSV, JSON Lines, Parquet or Excel file.

    Args:
        path: The file.
        worksheet: The name of the sheet to read, if the file is a workbook with several tables.

    Raises:
        InputError: The file is not a table in one of these formats, or is past a limit.
    """
    signature = _signature(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if signature == _OLD_OFFICE:
        raise InputError(
            f"{path} is a workbook in Excel's old .xls format, or is protected by a password. "
            "Save it as .xlsx without a password, or as CSV"
        )
    if signature == _ZIP:
        from qembench_qem.tables.workbook import read_workbook  # openpyxl is slow to import

        return read_workbook(path, worksheet)
    if worksheet is not None:
        raise InputError(f"{path} is not an Excel workbook, so it has no sheet {worksheet!r}")

    if signature == _PARQUET or suffix == ".parquet":
        rows = _parquet_rows(path)
    elif suffix in (".jsonl", ".ndjson"):
        rows = _json_lines_rows(path)
    else:
        rows = delimited_rows(path)
    return build_sheet(str(path), path.parent, rows)


def _signature(path: Path) -> bytes:
    """Return a file's first four bytes, after decompressing it if it is gzipped."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
        if not start.startswith(_GZIP):
            return start
        with gzip.open(path) as unzipped:
            return unzipped.read(4)
    except (OSError, EOFError, zlib.error):
        return b""  # the format's reader says what is wrong


def _json_lines_rows(path: Path) -> Iterator[RawRow]:
    """Yield the JSON object on each line as a row."""
    text = read_text(path)
    filled = (line for line in io.StringIO(text) if line.strip(BLANKS))
    check_row_count(path, sum(1 for _ in itertools.islice(filled, MAX_ROWS + 1)))
    for number, line in enumerate(io.StringIO(text), 1):
        if not line.strip(BLANKS):
            continue
        try:
            record = json.loads(line.strip(BLANKS))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}, row {number}: not JSON: {error}") from None
        if not isinstance(record, dict):
            raise InputError(f"{path}, row {number}: expected one JSON object on each line")
        yield RawRow(number, tuple(record), [cell_text(value) for value in record.values()])


def _parquet_rows(path: Path) -> Iterator[RawRow]:
    """Yield the rows of a Parquet file, after checking the sizes that its metadata declares."""
    import pyarrow
    from pyarrow import parquet

    data = read_bytes(path, max_bytes=_MAX_PARQUET_BYTES)
    try:
        file = parquet.ParquetFile(pyarrow.BufferReader(data))
        check_row_count(path, file.metadata.num_rows)
        row_groups = map(file.metadata.row_group, range(file.num_row_groups))
        if sum(group.total_byte_size for group in row_groups) > _MAX_PARQUET_BYTES:
            raise InputError(f"{path} decompresses to over {_MAX_PARQUET_BYTES:,} bytes, the limit")
        table = file.read()
    except (OSError, pyarrow.ArrowException) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from None
    header = tuple(table.column_names)
    columns = [column.to_pylist() for column in table.columns]
    for number, values in enumerate(zip(*columns, strict=True), 1):
        yield RawRow(number, header, [cell_text(value) for value in values])
