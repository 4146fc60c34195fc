"""A table as rows of text under normalised column names, whatever format it came from."""

import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from qembench import InputError

MAX_ROWS = 1_000_000
HEADER_SEARCH_ROWS = 50  # titles may stand above the header, which must be among these first rows

REQUIRED_COLUMNS = {"circuit", "observable"}
MEASURED_COLUMN = re.compile(r"(noisy|counts)(?:_x(\d+(?:[.,]\d+)?))?")
NUMERIC_COLUMN = re.compile(r"noisy.*|ideal|reference_.+|coefficient|noise_factor")
KNOWN_COLUMN = re.compile(
    rf"circuit|observable|{MEASURED_COLUMN.pattern}|counts_of|ideal|shots|split|group"
    r"|reference_.+|coefficient|estimate|noise_factor|symmetry"
)
# A number such as 1,250 or 1.250, whose mark may be a decimal mark or a thousands separator.
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# White space, with the invisible characters that spreadsheets and web pages leave in cells.
BLANKS = " \t\n\u00a0\u200b\u202f\ufeff"

_DECIMAL_NUMBER = re.compile(r"\W*\d*([.,])\d+[\d\seE+-]*")


class RawRow(NamedTuple):
    """A row as a file's reader yields it: its number, the headings as written, and its cells."""

    number: int
    header: tuple[str, ...]
    cells: Sequence[str]


@dataclass(frozen=True)
class Line:
    """One row of a table.

    Attributes:
        table: The table's name, for messages.
        number: Its line in a text file, its row in a workbook, or its place in a Parquet file,
            from 1; or its place in a frame, from 0.
        cells: The text of each cell, by the column's normalised name.
    """

    table: str
    number: int
    cells: Mapping[str, str]

    def __getitem__(self, column: str) -> str:
        """Return a cell's text, which is empty if the row has no such column."""
        return self.cells.get(column, "")

    def error(self, column: str, problem: str) -> InputError:
        """Make an error that names the table, this row and the column."""
        return InputError(f"{self.table}, row {self.number}, column {column}: {problem}")


@dataclass(frozen=True)
class Sheet:
    """A whole table. Its column names are in lower case, with underscores for spaces.

    Attributes:
        name: The table's name, for messages.
        folder: The folder that the file names in its cells are relative to.
        headers: The name of each column, by its heading as it was written.
        objects: Where a frame's cell held a Python object, that object, by the cell's text.
    """

    name: str
    folder: Path
    columns: Sequence[str]
    headers: Mapping[str, str]
    lines: Sequence[Line]
    objects: Mapping[str, object] = field(default_factory=dict)

    def column(self, parameter: str) -> str | None:
        """Find the column that gives a circuit's parameter its values.

        An exact heading comes first. Otherwise punctuation is ignored, since OpenQASM 3 spells
        Qiskit's `t[0]` as `_t_0_`.
        """
        if parameter in self.headers:
            return self.headers[parameter]
        columns = {_without_punctuation(name): name for name in self.columns}
        return columns.get(_without_punctuation(column_name(parameter)))

    @functools.cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks of those of its numbers whose mark cannot separate thousands."""
        columns = [name for name in self.columns if NUMERIC_COLUMN.fullmatch(name)]
        marks = set()
        for cell in (line[name] for line in self.lines for name in columns):
            number = _DECIMAL_NUMBER.fullmatch(cell)
            if number and not MAYBE_THOUSANDS.fullmatch(cell):
                marks.add(number[1])
        return marks

    @functools.cached_property
    def measured_columns(self) -> dict[str, float]:
        """The columns of measured values or counts, each with its noise factor.

        `noisy` comes after `counts`, and so prevails where a row has both.
        """
        matches = [match for match in map(MEASURED_COLUMN.fullmatch, self.columns) if match]
        matches.sort(key=lambda match: match[1])
        return {match[0]: float((match[2] or "1").replace(",", ".")) for match in matches}


def build_sheet(name: str, folder: Path, rows: Iterable[RawRow]) -> Sheet:
    """Collect rows into a sheet, leaving out the blank ones.

    Raises:
        InputError: There are no rows or too many, or a required column is missing.
    """
    names_by_header: dict[tuple[str, ...], list[str]] = {}  # in JSON Lines, each row has its own
    lines = []
    for number, header, cells in rows:
        if header not in names_by_header:
            names_by_header[header] = column_names(header, f"{name}, row {number}")
        if any(cells):
            by_column = dict(zip(names_by_header[header], cells, strict=False))
            lines.append(Line(name, number, by_column))
            check_row_count(name, len(lines))
    if not lines:
        raise InputError(f"{name} has no rows")

    columns = list(dict.fromkeys(column for names in names_by_header.values() for column in names))
    missing = sorted(REQUIRED_COLUMNS - set(columns))
    if missing:
        raise InputError(f"{name} has no {missing[0]} column; it has {', '.join(columns)}")
    headers = {
        heading.strip(BLANKS): column
        for header, names in names_by_header.items()
        for heading, column in zip(header, names, strict=True)
    }
    return Sheet(name, folder, columns, headers, lines)


def check_row_count(table: object, count: int) -> None:
    """Refuse a table with more rows than the limit."""
    if count > MAX_ROWS:
        raise InputError(f"{table} has more than the limit of {MAX_ROWS:,} rows")


def column_name(heading: str) -> str:
    """Normalise a heading: lower case, with an underscore for spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", heading.strip(BLANKS).lower())


def column_names(header: Sequence[str], where: str) -> list[str]:
    """Give every column a name of its own. An empty or repeated heading gets its place added.

    Raises:
        InputError: A column that qembench reads is there twice.
    """
    names: dict[str, None] = {}
    for place, name in enumerate(map(column_name, header), 1):
        if name in names and KNOWN_COLUMN.fullmatch(name):
            raise InputError(f"{where}: there are two columns called {name}")
        if not name or name in names:
            name = f"{name or 'column'}_{place}"
        while name in names:
            name += "_"
        names[name] = None
    return list(names)


def is_header(cells: Iterable[str]) -> bool:
    """Tell whether a row names all the required columns."""
    return {column_name(cell) for cell in cells} >= REQUIRED_COLUMNS


def trimmed_header(header: Sequence[str]) -> tuple[str, ...]:
    """Drop the empty headings at the end of a header row."""
    width = max(place for place, heading in enumerate(header, 1) if column_name(heading))
    return tuple(header[:width])


def cell_text(value: object) -> str:
    """Write a typed value as a cell's text. None and NaN give an empty cell."""
    if value is None or value != value:
        return ""
    return str(value).strip(BLANKS)


def _without_punctuation(name: str) -> str:
    return re.sub(r"\W", "_", name).strip("_")
