"""Reads a table from an Excel workbook, and refuses the cells that Excel has damaged."""

import io
import itertools
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import range_boundaries

from qembench import InputError, note, read_bytes
from qembench_qem.tables.sheet import (
    HEADER_SEARCH_ROWS,
    KNOWN_COLUMN,
    RawRow,
    Sheet,
    build_sheet,
    cell_text,
    column_names,
    is_header,
    trimmed_header,
)

# Excel's own limits.
EXCEL_MAX_CELL_CHARACTERS = 32_767
_EXCEL_MAX_ROWS = 1_048_576

# openpyxl reads only a few megabytes a second. A table of more rows than MAX_ROWS is larger still.
_MAX_UNZIPPED_BYTES = 2**26

_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[\s>/]")
_MERGED_RANGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
# Excel writes a control character, and an underscore that would look like one, as _xHHHH_.
_ESCAPED_CHARACTER = re.compile(r"_x(00[01][0-9A-Fa-f]|005F)_")


class _Header(NamedTuple):
    """A worksheet's header row: its number, from 1, and its headings."""

    number: int
    headings: tuple[str, ...]


def read_workbook(path: Path, worksheet: str | None) -> Sheet:
    """Read the named worksheet, or else the only one that has the required columns.

    Raises:
        InputError: The file is no workbook, is damaged or is too large, or the sheet is unclear.
    """
    data = read_bytes(path, max_bytes=_MAX_UNZIPPED_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the styles and extensions that openpyxl skips
            _check_archive(path, data)
            workbook = _Workbook(path, data)
            title, header = workbook.choose_worksheet(worksheet)
            name = f"{path}, sheet {title}"
            return build_sheet(name, path.parent, workbook.rows(title, header, name))
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in zipfile, expat or openpyxl
        raise InputError(f"cannot read {path} as an Excel workbook: {error}") from None


def _check_archive(path: Path, data: bytes) -> None:
    """Refuse other spreadsheet formats, and a workbook that would expand past the limit."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "content.xml" in names:
            raise InputError(f"{path} is an OpenDocument file (.ods). Save it as .xlsx or as CSV")
        if "xl/workbook.bin" in names:
            raise InputError(f"{path} is a binary workbook (.xlsb). Save it as .xlsx or as CSV")
        if "[Content_Types].xml" not in names:
            raise InputError(f"{path} is a zip archive, and not an Excel workbook. Unpack it")
        size = sum(member.file_size for member in archive.infolist())
        if size > _MAX_UNZIPPED_BYTES:
            raise InputError(
                f"{path} unzips to {size:,} bytes, and the limit for a workbook is "
                f"{_MAX_UNZIPPED_BYTES:,}. Save the table as CSV or Parquet"
            )
        for member in archive.infolist():
            with archive.open(member) as file:  # read no more than it declares
                content = file.read(member.file_size)
            if b"<!ENTITY" in content.replace(b"\0", b""):
                raise InputError(f"{path} defines XML entities, which can expand without limit")


class _Workbook:
    """An open workbook, which gives the saved values of cells and, if need be, their formulas."""

    def __init__(self, path: Path, data: bytes) -> None:
        self._path = path
        self._data = data
        self._reader = self._open(formulas=False)
        workbook_xml = self._reader.archive.read(self._reader.parser.workbook_part_name)
        # Libraries that write a formula without calculating it set this, and may save 0 for it.
        self._awaits_calculation = bool(_AWAITS_CALCULATION.search(workbook_xml))

    def _open(self, *, formulas: bool) -> ExcelReader:
        file = io.BytesIO(self._data)
        reader = ExcelReader(file, read_only=True, data_only=not formulas, keep_links=False)
        reader.read()
        for worksheet in reader.wb.worksheets:
            worksheet.reset_dimensions()  # some programs declare too few rows
        return reader

    def choose_worksheet(self, wanted: str | None) -> tuple[str, _Header]:
        """Return the title and the header of the worksheet to read."""
        worksheets = {worksheet.title: worksheet for worksheet in self._reader.wb.worksheets}
        titles = list(worksheets)
        if wanted is not None:
            titles = [title for title in titles if title.casefold() == wanted.casefold()]
            if not titles:
                raise InputError(
                    f"{self._path} has no sheet {wanted!r}; it has {', '.join(worksheets)}"
                )
        headers = {title: header for title in titles if (header := _find_header(worksheets[title]))}
        if not headers:
            raise InputError(
                f"{self._path} has no header row with the columns circuit and observable "
                f"in the first {HEADER_SEARCH_ROWS} rows of {' or '.join(titles)}"
            )
        visible = [title for title in headers if worksheets[title].sheet_state == "visible"]
        chosen, *others = visible or headers
        if others:
            raise InputError(
                f"{self._path} has a table on each of the sheets {', '.join([chosen, *others])}. "
                f"Choose one, as in qem-table[path={self._path.name},sheet={chosen}]"
            )
        if len(titles) > 1:
            unread = ", ".join(title for title in titles if title != chosen)
            note(f"The table is the sheet {chosen}. Sheets that are not read: {unread}.")
        return chosen, headers[chosen]

    def rows(self, title: str, header: _Header, table_name: str) -> Iterator[RawRow]:
        """Yield the rows under the header. Cells to the right of its last heading are not read."""
        names = column_names(header.headings, f"{table_name}, row {header.number}")
        xml = self._worksheet_xml(title)
        merged = _MergedCells(xml)
        area = {"min_row": header.number + 1, "max_col": len(names)}
        value_rows = self._reader.wb[title].iter_rows(**area)
        formula_rows: Iterator[Sequence[Any]] = itertools.repeat([None] * len(names))
        if _FORMULA_TAG.search(xml):
            formula_rows = self._open(formulas=True).wb[title].iter_rows(**area)

        rows = zip(value_rows, formula_rows, strict=False)
        for number, (values, formulas) in enumerate(rows, header.number + 1):
            if number > _EXCEL_MAX_ROWS:
                raise InputError(f"{table_name} passes Excel's limit of {_EXCEL_MAX_ROWS:,} rows")
            cells = []
            for column, value, formula in zip(names, values, formulas, strict=True):
                try:
                    cells.append(self._text(column, value, _formula_text(formula)))
                except ValueError as error:
                    where = f"{table_name}, row {number}, column {column}"
                    raise InputError(f"{where}: {error}") from None
            merged.fill_down(number, cells)
            yield RawRow(number, header.headings, cells)

    def _worksheet_xml(self, title: str) -> bytes:
        parts = {sheet.name: link.target for sheet, link in self._reader.parser.find_sheets()}
        return self._reader.archive.read(parts[title])

    def _text(self, column: str, cell: Any, formula: str) -> str:
        """Return what a cell says. In a column that qembench reads, damage is a ValueError."""
        if cell.value is None and not formula:
            return ""
        is_text = cell.data_type in ("s", "str", "inlineStr")
        if column in ("observable", "symmetry") and formula.startswith("=-") and not is_text:
            return formula.removeprefix("=")  # Excel takes a typed -ZZ or -Z1 for a formula

        is_read = bool(KNOWN_COLUMN.fullmatch(column))
        is_placeholder = cell.value == 0 and self._awaits_calculation
        if formula and not is_text and (cell.value is None or is_placeholder):
            if is_read:
                raise ValueError(
                    f"the formula {formula[:40]} has no saved value. "
                    "Open the workbook in Excel or LibreOffice, recalculate it and save it"
                )
            return formula
        if is_read and cell.data_type == "e" and cell.value != "#N/A":
            raise ValueError(f"the cell holds Excel's error {cell.value}")
        if is_read and is_text and len(cell.value or "") == EXCEL_MAX_CELL_CHARACTERS:
            raise ValueError(
                f"the text was cut off at Excel's limit of {EXCEL_MAX_CELL_CHARACTERS:,} "
                "characters. Put it in a file, and the file's name in the cell"
            )
        return _displayed_text(cell)


def _find_header(worksheet: Any) -> _Header | None:
    first_rows = worksheet.iter_rows(max_row=HEADER_SEARCH_ROWS, values_only=True)
    for number, values in enumerate(first_rows, 1):
        headings = [cell_text(value) for value in values]
        if is_header(headings):
            return _Header(number, trimmed_header(headings))
    return None


def _formula_text(cell: Any) -> str:
    """Return a cell's formula, or nothing if it holds a plain value."""
    if cell is None or cell.data_type != "f":
        return ""
    return cell.value if isinstance(cell.value, str) else getattr(cell.value, "text", "=")


def _displayed_text(cell: Any) -> str:
    """Write a cell's value in full, with the leading zeros of a format such as 000."""
    value = cell.value
    if isinstance(value, str):
        value = _ESCAPED_CHARACTER.sub(lambda escape: chr(int(escape[1], 16)), value)
        value = re.sub(r"\r\n?", "\n", value)
    elif type(value) is int and re.fullmatch("00+", cell.number_format):
        value = str(value).zfill(len(cell.number_format))
    return cell_text(value)


class _MergedCells:
    """Cells that are merged across rows. Excel saves their value in the top row alone."""

    def __init__(self, worksheet_xml: bytes) -> None:
        self._last_rows: dict[int, dict[int, int]] = defaultdict(dict)  # by top row, then column
        for reference in _MERGED_RANGE.findall(worksheet_xml):
            left, top, _, bottom = range_boundaries(reference.decode())
            self._last_rows[top][left - 1] = bottom
        self._open: dict[int, tuple[int, str]] = {}  # by column: the last row, and the text

    def fill_down(self, number: int, cells: list[str]) -> None:
        """Give a row the text of the merged cells that cover it. Rows must come in order."""
        for column, last_row in self._last_rows.get(number, {}).items():
            if column < len(cells):
                self._open[column] = last_row, cells[column]
        if any(cells):
            for column, (last_row, text) in self._open.items():
                if number <= last_row:
                    cells[column] = text
