"""Reads the statistics that `sinter collect` writes, as leaderboard rows.

As in sinter's own reader, lines with one `strong_id` add up, within a file and across files.
Unlike that reader, this one also accepts a file that is gzipped or that a spreadsheet has saved.
"""

import csv
import hashlib
import io
import itertools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from toolz import groupby

from qembench import Caution, InputError, Row, read_text
from qembench.decoding import _totals
from qembench.decoding._sweep import Sweep, stated_rounds

ImportedRow = tuple[Row, Mapping[str, NDArray[Any]]]
"""A row, and the samples that `p_value` needs of it."""

_COUNT_COLUMNS = ("shots", "errors", "discards")
_REQUIRED_COLUMNS = (*_COUNT_COLUMNS, "seconds", "decoder", "json_metadata")
_MAX_FILE_BYTES = 2**30
_MAX_DECOMPRESSED_BYTES = 2**28  # lower, since only decompressing shows that a file is past it
_MAX_COUNT = 10**18  # totals are stored as int64
_MAX_LINES_ABOVE_HEADER = 20
_SHORT_ID_LENGTH = 8
_GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}([,.'\s])\d{3}(?:\1\d{3})*")


@dataclass(frozen=True)
class _Line:
    """One line of a statistics file: a batch of shots of one circuit with one decoder."""

    path: Path
    shots: int
    errors: int
    discards: int
    seconds: float
    decoder: str
    strong_id: str
    metadata: Mapping[str, Any]

    @property
    def metadata_text(self) -> str:
        return json.dumps(self.metadata, sort_keys=True)


def read_sinter_csv(path: Path) -> list[ImportedRow] | None:
    """Read one of sinter's statistics files, or return None for a file in another format."""
    rows, unread = read_sinter_csvs([path])
    return None if unread else rows


def read_sinter_csvs(paths: Sequence[Path]) -> tuple[list[ImportedRow], list[Path]]:
    """Read several statistics files together.

    Returns:
        A row for each `strong_id`, and the paths that are in some other format.
    """
    lines: list[_Line] = []
    read, unread = [], []
    for path in {path.resolve(): path for path in paths}.values():  # a file named twice counts once
        file_lines = _read_lines(path)
        if file_lines is None:
            unread.append(path)
        else:
            read.append(path)
            lines += file_lines

    rows = []
    for same_metadata in groupby(lambda line: line.metadata_text, lines).values():
        rows += _rows_with_one_metadata(same_metadata)
    if read and not rows:
        names = " and ".join(map(str, read))
        raise InputError(f"there are no shots that were not discarded in {names}")
    return rows, unread


def _rows_with_one_metadata(lines: Sequence[_Line]) -> list[ImportedRow]:
    """Make rows that share one board, unless the metadata stands for several circuits.

    A strong_id is a hash of the circuit, the decoder and the metadata. So two ids with one decoder
    and one metadata are two circuits, and nothing says which of them another decoder ran on.
    """
    tasks = groupby(lambda line: (line.decoder, line.strong_id), lines)
    is_ambiguous = len(tasks) > len({decoder for decoder, _ in tasks})
    short_ids = _short_ids({strong_id for _, strong_id in tasks})
    return [
        _row(task_lines, short_ids[strong_id] if is_ambiguous else None)
        for (_, strong_id), task_lines in tasks.items()
        if any(line.shots > line.discards for line in task_lines)
    ]


def _short_ids(strong_ids: set[str]) -> dict[str, str]:
    """Abbreviate the ids, if they then still differ."""
    short = {strong_id: strong_id[:_SHORT_ID_LENGTH] for strong_id in strong_ids}
    if len(set(short.values())) == len(strong_ids):
        return short
    return {strong_id: strong_id for strong_id in strong_ids}


def _row(lines: Sequence[_Line], short_id: str | None) -> ImportedRow:
    """Add up the lines of one strong_id. With a `short_id`, the row gets a board to itself."""
    first = lines[0]
    shots = sum(line.shots for line in lines)
    errors = sum(line.errors for line in lines)
    discards = sum(line.discards for line in lines)
    paths = list(dict.fromkeys(line.path for line in lines))
    if shots > _MAX_COUNT:
        raise InputError(f"{first.path} has a task of {shots:,} shots; the limit is {_MAX_COUNT:,}")

    sweep, rounds = Sweep.of(first.metadata)
    settings = {name: str(value) for name, value in sorted(first.metadata.items())}
    board = [first.metadata_text]
    notes = ["These counts are from sinter, so no shots are paired and times include sampling."]
    if rounds is None and (stated := stated_rounds(first.metadata)):
        notes.append(
            f"The rounds in the metadata, {stated[0]!r}, cannot be read as a number, so error "
            "rates and Λ are per shot."
        )
    if first.metadata == {"": first.strong_id}:
        notes.append(
            Caution(
                "this task has no json_metadata, so nothing shows which other decoders ran its "
                "circuit. Give each circuit its own json_metadata to compare decoders."
            )
        )
    if short_id is not None:
        settings["strong_id"] = short_id
        board.append(first.strong_id)
        sweep = None
        notes.append(
            Caution(
                "several circuits have this metadata, so each strong_id has its own board and is "
                "left out of fits across boards. Give them different json_metadata to compare them."
            )
        )

    counts = {"shots": shots, "errors": errors}
    if discards:
        counts["discards"] = discards
    if rounds:
        counts["rounds"] = rounds
    modified = datetime.fromtimestamp(max(path.stat().st_mtime for path in paths), UTC)
    provenance: dict[str, Any] = {
        "kind": "decoding",
        "key": _digest(*board, first.decoder)[:32],
        "board": _digest(*board)[:16],
        "task_name": "sinter",
        "task_version": "1",
        "task_parameters": settings,
        "method_version": "1",
        "versions": {},
        "created": modified.isoformat(timespec="milliseconds"),
        "cpu": "sinter's machine",
        "imported": first.path.name,
        "imported_files": [path.name for path in paths],
        "task_notes": notes,
    }
    if sweep:
        provenance["sweep"] = asdict(sweep)
    if _observables(first.metadata) > 1:
        provenance["observables"] = _observables(first.metadata)
    label = ",".join(f"{name}={value}".lstrip("=") for name, value in settings.items())
    row = Row(
        task=label or "no metadata",
        method=first.decoder,
        seed=0,
        profile="standard",
        status="ok",
        metrics=_totals.error_rates(errors, shots - discards, rounds, _observables(first.metadata)),
        counts=counts,
        seconds={"predict": sum(line.seconds for line in lines)},
        provenance=provenance,
    )
    return row, _totals.total_samples(errors, shots - discards, _totals.UNPAIRED)


def _observables(metadata: Mapping[str, Any]) -> int:
    """Return the number of logical qubits, which metadata customarily calls k."""
    count = metadata.get("k")
    return count if type(count) is int and 0 < count < _MAX_COUNT else 1


def _digest(*parts: str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _read_lines(path: Path) -> list[_Line] | None:
    """Parse a file, or return None if it lacks sinter's header."""
    size = path.stat().st_size if path.is_file() else 0
    text = read_text(path, max_bytes=min(max(size, _MAX_DECOMPRESSED_BYTES), _MAX_FILE_BYTES))
    # A spreadsheet may have put a title or "sep=," above the header.
    top = text.split("\n", _MAX_LINES_ABOVE_HEADER)[:_MAX_LINES_ABOVE_HEADER]
    start = next((n for n, line in enumerate(top) if "json_metadata" in line.lower()), None)
    if start is None:
        return None
    delimiter = max(",;\t", key=top[start].count)
    table = itertools.islice(io.StringIO(text), start, None)
    reader = csv.reader(table, delimiter=delimiter, skipinitialspace=True)

    lines = []
    with _csv_cells_up_to(len(text)):
        names = [name.strip().lower() for name in next(reader)]
        if missing := [name for name in _REQUIRED_COLUMNS if name not in names]:
            raise InputError(f"{path} lacks sinter's column {', '.join(missing)}")
        for row in reader:
            cells = dict(zip(names, (cell.strip() for cell in row), strict=False))
            is_repeated_header = cells.get("shots", "").lower() == "shots"  # files were joined
            if is_repeated_header or not any(cells.values()):
                continue
            try:
                lines.append(_parse_line(path, cells, delimiter))
            except ValueError as error:
                raise InputError(f"{path}, line {start + reader.line_num}: {error}") from None
    return lines


@contextmanager
def _csv_cells_up_to(characters: int) -> Iterator[None]:
    """Lift the csv module's process-wide limit on a cell, which `custom_counts` can exceed."""
    previous = csv.field_size_limit(max(characters, csv.field_size_limit()))
    try:
        yield
    finally:
        csv.field_size_limit(previous)


def _parse_line(path: Path, cells: Mapping[str, str], delimiter: str) -> _Line:
    """Convert one line's cells, or raise `ValueError` with what is wrong."""
    if missing := [name for name in _REQUIRED_COLUMNS if name not in cells]:
        raise ValueError(f"it ends before the column {missing[0]}")
    shots, errors, discards = (_parse_count(n, cells[n], delimiter) for n in _COUNT_COLUMNS)
    if errors + discards > shots:
        raise ValueError("it has more errors and discards than shots")
    seconds = _parse_number("seconds", cells["seconds"])
    try:
        metadata = json.loads(cells["json_metadata"] or "null")
    except (ValueError, RecursionError) as error:
        raise ValueError(f"json_metadata is not valid JSON: {error}") from None

    strong_id = cells.get("strong_id", "")
    if not isinstance(metadata, dict):
        metadata = {"": metadata or strong_id}
    return _Line(
        path, shots, errors, discards, float(seconds), cells["decoder"], strong_id, metadata
    )


def _parse_count(column: str, text: str, delimiter: str) -> int:
    """Read a whole number, which a spreadsheet may have written as 10,000 or 1E+04."""
    if grouped := _GROUPED_DIGITS.fullmatch(text):
        separator = grouped[1]
        may_be_decimal_mark = separator == "." or (separator == "," and delimiter != ",")
        if may_be_decimal_mark and text.count(separator) == 1 and text.endswith("000"):
            raise ValueError(
                f"{column} is {text!r}, which could mean {text[:-4]} or {text[:-4]}000; save "
                "the counts without separators or decimals"
            )
        text = text.replace(separator, "")
    number = _parse_number(column, text)
    if number != number.to_integral_value():
        raise ValueError(f"{column} must be a whole number, not {text!r}")
    return int(number)


def _parse_number(column: str, text: str) -> Decimal:
    """Read a number exactly, with a decimal point or a decimal comma."""
    if "," in text and "." in text:  # the first of the two groups the thousands
        text = text.replace(min(",.", key=text.index), "")
    try:
        number = Decimal(text.replace(",", "."))
        if 0 <= number <= _MAX_COUNT:
            return number
    except InvalidOperation:
        pass
    raise ValueError(
        f"{column} must be a number from 0 to the limit of {_MAX_COUNT:,}, not {text!r}"
    )
