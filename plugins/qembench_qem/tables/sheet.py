"""A CSV, TSV, JSON Lines or Parquet file as rows of text, however it was saved."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from qembench import InputError, read_text

MAX_ROWS = 1_000_000

_REQUIRED = {"circuit", "observable"}
_READ = re.compile(r"circuit|observable|noisy|ideal|shots|split|group|reference_.+")
_HEADER_SEARCH = 50
_BLANKS = " \t\n\u00a0\u200b\u202f\ufeff"


@dataclass(frozen=True)
class Line:
    """One row. `number` is its line in a text file, or its place in a Parquet file, from 1."""

    path: Path
    number: int
    cells: Mapping[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def error(self, column: str, problem: str) -> InputError:
        return InputError(f"{self.path}, row {self.number}, column {column}: {problem}")


@dataclass(frozen=True)
class Sheet:
    path: Path
    columns: Sequence[str]
    lines: Sequence[Line]


def read_sheet(path: Path) -> Sheet:
    """Column names come back in lower case, with underscores for spaces. Blank rows are no rows."""
    reader = {".parquet": _parquet, ".jsonl": _json_lines, ".ndjson": _json_lines}
    columns: dict[str, None] = {}
    lines = []
    for number, cells in reader.get(path.suffix.lower(), _delimited)(path):
        columns |= dict.fromkeys(cells)
        if any(cells.values()):
            lines.append(Line(path, number, cells))
        if len(lines) > MAX_ROWS:
            raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows")
    if not lines:
        raise InputError(f"{path} has no rows")
    if lacking := sorted(_REQUIRED - columns.keys()):
        raise InputError(f"{path} has no {lacking[0]} column; it has {', '.join(columns)}")
    return Sheet(path, list(columns), lines)


def _name(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip(_BLANKS).lower())


def _names(texts: Sequence[str], where: str) -> list[str]:
    names: list[str] = []
    for place, name in enumerate(map(_name, texts), 1):
        if name in names and _READ.fullmatch(name):
            raise InputError(f"{where}: there are two columns called {name}")
        names.append(name if name and name not in names else f"{name or 'column'}_{place}")
    return names


def _delimited(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    text = read_text(path)
    number, delimiter = _find_header(path, text)
    body = text.split("\n", number - 1)[-1]
    csv.field_size_limit(2**30)  # a cell may hold a whole circuit
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    header = next(reader)
    names, start = _names(header, f"{path}, row {number}"), number + reader.line_num
    width = max(place for place, name in enumerate(header, 1) if _name(name))
    for cells in reader:
        cells = [cell.strip(_BLANKS) for cell in cells]
        if any(cells[width:]) or (any(cells) and len(cells) < width):
            hint = "; quote any cell that holds a comma" * (delimiter == "," and len(cells) > width)
            raise InputError(
                f"{path}, row {start}: {len(cells)} cells under a header of {width}{hint}"
            )
        for name, cell in zip(names, cells, strict=False):
            if "\n" in cell and name != "circuit" and cell.count(delimiter) >= width - 1:
                raise InputError(
                    f"{path}, row {start}, column {name}: an unclosed quote takes in later rows"
                )
        yield start, dict(zip(names[:width], cells, strict=False))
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


def _json_lines(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip(_BLANKS):
            continue
        try:
            record = json.loads(line.strip(_BLANKS))
        except ValueError as error:
            raise InputError(f"{path}, row {number}: not JSON: {error}") from None
        if not isinstance(record, dict):
            raise InputError(f"{path}, row {number}: expected one JSON object on each line")
        names = _names(list(record), f"{path}, row {number}")
        yield number, dict(zip(names, map(_text, record.values()), strict=True))


def _parquet(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(path)
        if file.metadata.num_rows > MAX_ROWS:
            raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows")
        table = file.read()
    except (OSError, pyarrow.ArrowException) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from None
    names = _names(table.column_names, str(path))
    for number, values in enumerate(zip(*(c.to_pylist() for c in table.columns), strict=True), 1):
        yield number, dict(zip(names, map(_text, values), strict=True))


def _text(value: object) -> str:
    return "" if value is None or value != value else str(value).strip(_BLANKS)
