"""Reads a table whose cells are separated by commas, semicolons, tabs or vertical bars."""

import csv
import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from qembench import InputError, read_text
from qembench_qem.tables.sheet import (
    BLANKS,
    HEADER_SEARCH_ROWS,
    MAX_ROWS,
    RawRow,
    check_row_count,
    column_name,
    column_names,
    is_header,
    trimmed_header,
)

_DELIMITERS = ",;\t|"
_MAX_CELL_CHARACTERS = 2**30  # a cell may hold a whole circuit
_MAX_HEADER_CHARACTERS = 100_000


def delimited_rows(path: Path) -> Iterator[RawRow]:
    """Yield the rows under the header, each numbered by the line on which it starts.

    Raises:
        InputError: There is no header, there are too many rows, or a row does not fit the header.
    """
    csv.field_size_limit(_MAX_CELL_CHARACTERS)
    text = read_text(path)
    header_line, delimiter = _find_header(path, text)
    body = text.split("\n", header_line - 1)[-1]
    if body.count("\n") > MAX_ROWS:
        check_row_count(path, _count_rows(body, delimiter))

    reader = _reader(body, delimiter)
    header = trimmed_header(next(reader))
    names = column_names(header, f"{path}, row {header_line}")
    line = header_line + reader.line_num
    for record in reader:
        cells = [cell.strip(BLANKS) for cell in record]
        _check_row(cells, names, delimiter, f"{path}, row {line}")
        yield RawRow(line, header, cells[: len(header)])
        line = header_line + reader.line_num


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _count_rows(body: str, delimiter: str) -> int:
    """Count the rows under the header that are not blank, up to one more than the limit.

    This is far quicker than building them, so that a table past the limit is refused at once.
    """
    records = filter(None, _reader(body, delimiter))
    filled = (cells for cells in records if "".join(cells).strip(BLANKS))
    return sum(1 for _ in itertools.islice(filled, 1, MAX_ROWS + 2))


def _find_header(path: Path, text: str) -> tuple[int, str]:
    """Return the number of the first line that names the required columns, and its delimiter."""
    first_columns: list[str] = []
    lines = text.split("\n", HEADER_SEARCH_ROWS)[:HEADER_SEARCH_ROWS]
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            cells: list[str] = next(_reader(line[:_MAX_HEADER_CHARACTERS], delimiter), [])
            if is_header(cells):
                return number, delimiter
            if not first_columns and len(cells) > 1:
                first_columns = [column_name(cell) for cell in cells]
    problem = f"{path} has no header row with the columns circuit and observable"
    if first_columns:
        problem += f"; the first columns are {', '.join(first_columns[:10])}"
    raise InputError(problem)


def _check_row(cells: Sequence[str], names: Sequence[str], delimiter: str, where: str) -> None:
    """Refuse a row with too many or too few cells, or one that has swallowed later rows."""
    width = len(names)
    if any(cells[width:]) or (any(cells) and len(cells) < width):
        problem = f"{where}: {len(cells)} cells under a header of {width}"
        if delimiter == "," and len(cells) > width:
            problem += "; quote any cell that holds a comma"
        raise InputError(problem)
    for name, cell in zip(names, cells, strict=False):
        may_span_lines = name == "circuit" or cell.startswith(("{", "["))
        if "\n" in cell and not may_span_lines and cell.count(delimiter) >= width - 1:
            raise InputError(f"{where}, column {name}: an unclosed quote takes in later rows")
