"""A CSV, TSV, JSON Lines or Parquet file as rows of text, however it was saved."""

import csv
import functools
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from qembench import InputError, read_text

MAX_ROWS = 1_000_000

_REQUIRED = {"circuit", "observable"}
COLUMNS = re.compile(
    r"circuit|observable|(noisy|counts)(_x\d+([.,]\d+)?)?|ideal|shots|split|group|reference_.+"
    r"|coefficient|estimate|noise_factor"
)
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_NUMERIC = re.compile(r"noisy.*|ideal|reference_.+|coefficient|noise_factor")
_HEADER_SEARCH = 50
_BLANKS = " \t\n\u00a0\u200b\u202f\ufeff"


Cells = tuple[int, tuple[str, ...], Sequence[str]]
"""A row's number, its header and its cells."""


@dataclass(frozen=True)
class Line:
    """One row. `number` is its line in a text file, or its place in a Parquet file, from 1."""

    table: str
    number: int
    cells: Mapping[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def error(self, column: str, problem: str) -> InputError:
        return InputError(f"{self.table}, row {self.number}, column {column}: {problem}")


@dataclass(frozen=True)
class Sheet:
    """Column names are in lower case, with underscores for spaces.

    Attributes:
        folder: Where the files that it names are.
        headers: The name of each column, by its header as it was written.
        objects: What a cell's text stands for, where the cell held a Python object.
    """

    name: str
    folder: Path
    columns: Sequence[str]
    headers: Mapping[str, str]
    lines: Sequence[Line]
    objects: Mapping[str, object]

    def column(self, parameter: str) -> str | None:
        """A parameter's column. OpenQASM 3 spells Qiskit's `t[0]` as `_t_0_`."""
        if parameter in self.headers:
            return self.headers[parameter]
        spellings = {re.sub(r"\W", "_", name).strip("_"): name for name in self.columns}
        return spellings.get(re.sub(r"\W", "_", _name(parameter)).strip("_"))

    @functools.cached_property
    def marks(self) -> set[str]:
        """The decimal marks of its values, where they cannot be thousands separators."""
        columns = [name for name in self.columns if _NUMERIC.fullmatch(name)]
        cells = (line[name] for line in self.lines for name in columns)
        cells = (cell for cell in cells if not THOUSANDS.fullmatch(cell))
        return {m[1] for cell in cells if (m := re.fullmatch(r"\W*\d*([.,])\d+[\d\seE+-]*", cell))}


def read_sheet(path: Path) -> Sheet:
    reader = {".parquet": _parquet, ".jsonl": _json_lines, ".ndjson": _json_lines}
    return assemble(str(path), path.parent, reader.get(path.suffix.lower(), _delimited)(path), {})


def assemble(
    name: str, folder: Path, rows: Iterable[Cells], objects: Mapping[str, object]
) -> Sheet:
    """Blank rows are no rows."""
    names: dict[tuple[str, ...], list[str]] = {}
    lines = []
    for number, header, cells in rows:
        if header not in names:
            names[header] = _names(header, f"{name}, row {number}")
        if any(cells):
            lines.append(Line(name, number, dict(zip(names[header], cells, strict=False))))
        if len(lines) > MAX_ROWS:
            raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows")
    if not lines:
        raise InputError(f"{name} has no rows")
    columns = list(dict.fromkeys(column for own in names.values() for column in own))
    if lacking := sorted(_REQUIRED - set(columns)):
        raise InputError(f"{name} has no {lacking[0]} column; it has {', '.join(columns)}")
    headers = {a.strip(_BLANKS): b for own in names for a, b in zip(own, names[own], strict=True)}
    return Sheet(name, folder, columns, headers, lines, objects)


def _name(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip(_BLANKS).lower())


def _names(texts: Sequence[str], where: str) -> list[str]:
    names: list[str] = []
    for place, name in enumerate(map(_name, texts), 1):
        if name in names and COLUMNS.fullmatch(name):
            raise InputError(f"{where}: there are two columns called {name}")
        names.append(name if name and name not in names else f"{name or 'column'}_{place}")
    return names


def _delimited(path: Path) -> Iterator[Cells]:
    text = read_text(path)
    number, delimiter = _find_header(path, text)
    body = text.split("\n", number - 1)[-1]
    csv.field_size_limit(2**30)  # a cell may hold a whole circuit
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    header = next(reader)
    names, start = _names(header, f"{path}, row {number}"), number + reader.line_num
    width = max(place for place, name in enumerate(header, 1) if _name(name))
    kept = tuple(header[:width])
    for cells in reader:
        cells = [cell.strip(_BLANKS) for cell in cells]
        if any(cells[width:]) or (any(cells) and len(cells) < width):
            hint = "; quote any cell that holds a comma" * (delimiter == "," and len(cells) > width)
            raise InputError(
                f"{path}, row {start}: {len(cells)} cells under a header of {width}{hint}"
            )
        for name, cell in zip(names, cells, strict=False):
            if (
                "\n" in cell
                and name != "circuit"
                and cell[0] != "{"
                and cell.count(delimiter) >= width - 1
            ):
                raise InputError(
                    f"{path}, row {start}, column {name}: an unclosed quote takes in later rows"
                )
        yield start, kept, cells[:width]
        start = number + reader.line_num


def _find_header(path: Path, text: str) -> tuple[int, str]:
    """The first line that names the required columns. Titles may stand above it."""
    best: list[str] = []
    for number, line in enumerate(text.split("\n", _HEADER_SEARCH)[:_HEADER_SEARCH], 1):
        for delimiter in ",;\t|":
            cells = csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True)
            names = [_name(cell) for cell in next(cells)]
            if set(names) >= _REQUIRED:
                return number, delimiter
            if not best and len(names) > 1:
                best = names
    found = f"; the first columns are {', '.join(best[:10])}" if best else ""
    raise InputError(f"{path} has no header row with the columns circuit and observable{found}")


def _json_lines(path: Path) -> Iterator[Cells]:
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip(_BLANKS):
            continue
        try:
            record = json.loads(line.strip(_BLANKS))
        except ValueError as error:
            raise InputError(f"{path}, row {number}: not JSON: {error}") from None
        if not isinstance(record, dict):
            raise InputError(f"{path}, row {number}: expected one JSON object on each line")
        yield number, tuple(record), list(map(text_of, record.values()))


def _parquet(path: Path) -> Iterator[Cells]:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(path)
        if file.metadata.num_rows > MAX_ROWS:
            raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows")
        table = file.read()
    except (OSError, pyarrow.ArrowException) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from None
    header = tuple(table.column_names)
    for number, values in enumerate(zip(*(c.to_pylist() for c in table.columns), strict=True), 1):
        yield number, header, list(map(text_of, values))


def text_of(value: object) -> str:
    return "" if value is None or value != value else str(value).strip(_BLANKS)
