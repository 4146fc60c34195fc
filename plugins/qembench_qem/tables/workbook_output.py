"""Writes a table as an Excel workbook in which text stays text."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from qembench import InputError
from qembench_qem.tables.sheet import NUMERIC_COLUMN
from qembench_qem.tables.workbook import EXCEL_MAX_CELL_CHARACTERS

# XML cannot hold these, so Excel writes them as _xHHHH_; and so it writes an underscore that
# would start such an escape.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d{1,2})?")


def workbook_bytes(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """Encode a header and rows as an .xlsx file with one sheet.

    Text is never stored as a formula or an error. It becomes a number only in the columns that
    qembench reads as numbers, so that an identifier such as 007 keeps its zeros.
    """
    is_numeric = [bool(NUMERIC_COLUMN.fullmatch(name)) or name == "shots" for name in columns]
    table = [[_escaped(name) for name in columns]]
    table += [list(map(_stored_value, row, is_numeric)) for row in rows]

    workbook = Workbook(write_only=True)
    worksheet = workbook.create_sheet("mitigated")
    for values in table:
        worksheet.append([_cell(worksheet, value) for value in values])
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()


def check_fits(text: str) -> None:
    """Refuse text that is too long for a cell, since openpyxl would cut it off in silence."""
    if len(text) >= EXCEL_MAX_CELL_CHARACTERS:
        raise InputError(
            f"a text of {len(text):,} characters does not fit Excel's limit of "
            f"{EXCEL_MAX_CELL_CHARACTERS:,} for a cell; write CSV or Parquet instead"
        )


def _stored_value(value: object, is_numeric: bool) -> Any:
    """Return the number or the text to store for a value, or None for an empty cell."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if not isinstance(value, str):
        return value
    if is_numeric and _DECIMAL.fullmatch(value):
        return float(value)
    return _escaped(value) or None


def _escaped(text: str) -> str:
    escaped = _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    check_fits(escaped)
    return escaped


def _cell(worksheet: Any, value: Any) -> Any:
    cell = WriteOnlyCell(worksheet, value)
    if isinstance(value, str):
        cell.data_type = "s"  # openpyxl takes text that starts with = for a formula
    return cell
