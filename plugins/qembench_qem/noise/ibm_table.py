"""Reads the calibration table that IBM's web site offers for download, also once it is re-saved.

The table has a row for each qubit. The figures of a qubit's two-qubit gates are packed into one
cell: "0_1:0.004;0_2:0.005" names both qubits of each gate, and in newer files "1:0.004;2:0.005"
names only the neighbour. The headings have changed over the years, so they are matched loosely.
"""

import csv
import io
import itertools
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from qembench import InputError, note, read_bytes, read_text
from qembench_qem.noise.file_chip import MAX_QUBITS, ChipCalibration, QubitCalibration

_MAX_BYTES = 2**25  # the table of a 156-qubit chip has about 50 kB
_MAX_COLUMNS = 256
_DELIMITERS = ",;\t|"

# A pattern for each column. It must match the whole heading, in lower case, without its unit and
# with single spaces between its words. The square root of "√x (sx) error" is often garbled.
_HEADINGS = {
    "qubit": r"qubit",
    "t1": r"t1",
    "t2": r"t2",
    "readout": r"readout (assignment )?error",
    "prob_meas1_prep0": r"prob meas1 prep0",
    "prob_meas0_prep1": r"prob meas0 prep1",
    "operational": r"operational",
    "sx": r"(.* )?(sx|u2) error( rate)?",
    "x": r"(single qubit )?(pauli )?x error",
    "id": r"id error",
    "cz": r"cz error",
    "ecr": r"ecr error",
    "cx": r"(cnot|cx) error( rate)?",
    "one_qubit_length": r"single qubit gate (length|time)",
    "two_qubit_length": r"gate (length|time)",
}
_ONE_QUBIT_GATES = ("sx", "x", "id")
_TWO_QUBIT_GATES = ("cz", "ecr", "cx")

_UNIT = re.compile(r"[(\[]\s*([^\s()\[\]]{0,2})s\s*[)\]]")  # the group is the prefix of "s"
_PREFIXES = {"": 1.0, "m": 1e-3, "n": 1e-9}  # any other is a spelling of micro, maybe garbled
_MICRO, _NANO = 1e-6, 1e-9
_ABSENT = {"", "-", "–", "—", "nan", "na", "n/a", "#n/a", "none", "null", "undefined"}
_YES, _NO = {"yes", "y", "true", "1"}, {"no", "n", "false", "0"}
_NUMBER = re.compile(r"\+?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.]\d{3})+([,.]\d*)?")  # could have a thousands separator
_PACKED_ENTRY = re.compile(r"(?:[a-z]*(\d+)_)?(0|[1-9]\d*)\s*:\s*([^:]*)")
_BETWEEN_ENTRIES = re.compile(r"\s*;\s*|\s*,\s*(?=[a-z]*\d+(?:_\d+)?\s*:)")


@dataclass(frozen=True)
class _Column:
    """Where a column is, and its heading as the file spells it."""

    index: int
    heading: str

    def seconds_per_unit(self, default: float) -> float:
        """Return the length of the unit of time that the heading names, or `default`."""
        unit = _UNIT.search(self.heading.lower())
        return _PREFIXES.get(unit[1], _MICRO) if unit else default


@dataclass(frozen=True)
class _Row:
    """One line of the table, whose cells are asked for by the keys of `_HEADINGS`."""

    place: str
    cells: Sequence[str]
    columns: Mapping[str, _Column]
    decimal_comma: bool

    def text(self, key: str) -> str:
        """Return a cell in lower case, or "" if it is absent or says that it has no value."""
        if key not in self.columns or self.columns[key].index >= len(self.cells):
            return ""
        text = self.cells[self.columns[key].index].strip().lstrip("'").lower()
        return "" if text in _ABSENT else text

    def fault(self, key: str, reason: str) -> InputError:
        """Make the error for a cell that cannot be used."""
        heading = self.columns[key].heading.strip()
        return InputError(f"{self.place}, column {heading}: {self.text(key)!r} {reason}")

    def number(self, key: str, part: str | None = None) -> float | None:
        """Read a cell, or a `part` of a packed one, as a number that is not negative."""
        text = re.sub(r"\s", "", self.text(key) if part is None else part)
        if text in _ABSENT:
            return None
        # A spreadsheet treats packed cells as text, and so leaves their decimal points alone.
        if part is None and _GROUPED.fullmatch(text):
            text = text.replace("." if self.decimal_comma else ",", "")
        digits = text.replace(",", ".").removesuffix("%")
        if not _NUMBER.fullmatch(digits) or float(digits) == float("inf"):
            raise self.fault(key, "is not a number of zero or more")
        return float(digits) / 100 if text.endswith("%") else float(digits)

    def probability(self, key: str, part: str | None = None) -> float | None:
        """Read a number that must lie between 0 and 1."""
        value = self.number(key, part)
        if value is not None and value > 1:
            raise self.fault(key, "is more than 1, so it is not a probability")
        return value

    def seconds(self, key: str, default_unit: float, part: str | None = None) -> float | None:
        """Read a time in the unit of its column's heading, and convert it to seconds."""
        value = self.number(key, part)
        return None if value is None else value * self.columns[key].seconds_per_unit(default_unit)

    def packed(self, key: str, qubit: int) -> dict[tuple[int, int], str]:
        """Split a cell of two-qubit figures into each pair of qubits' number, as text."""
        entries = {}
        for entry in filter(None, _BETWEEN_ENTRIES.split(self.text(key))):
            match = _PACKED_ENTRY.fullmatch(entry)
            if not match or int(match[1] or qubit) == int(match[2]):
                raise self.fault(
                    key,
                    'is not a list such as "0_1:0.004;0_2:0.005" or "1:0.004;2:0.005". A '
                    "spreadsheet may have taken it for a time of day; use the file as downloaded",
                )
            entries[int(match[1] or qubit), int(match[2])] = match[3]
        return entries


def is_workbook(path: Path) -> bool:
    """Say whether a file is a zip archive, as an Excel workbook is."""
    return read_bytes(path).startswith(b"PK\x03\x04")


def read(path: Path, name: str) -> ChipCalibration:
    """Read a table as the calibration of a chip called `name`.

    Raises:
        InputError: It is no such table, or a cell cannot be read. The message names the cell.
    """
    chip = ChipCalibration(name)
    rows = _rows_by_qubit(_find_table(path))
    for qubit, row in rows.items():
        operational = row.text("operational")
        if operational and operational not in _YES | _NO:
            raise row.fault("operational", "is neither Yes nor No")
        has_gates = _add_one_qubit_gates(chip, qubit, row)
        _add_two_qubit_gates(chip, qubit, row)
        chip.qubits[qubit] = QubitCalibration(
            t1=row.seconds("t1", _MICRO),
            t2=row.seconds("t2", _MICRO),
            readout_error=row.probability("readout"),
            prob_meas1_prep0=row.probability("prob_meas1_prep0"),
            prob_meas0_prep1=row.probability("prob_meas0_prep1"),
            operational=has_gates and operational not in _NO,
        )
        if operational not in _NO and not (has_gates and chip.qubits[qubit].readout):
            note(f"{row.place}: qubit {qubit} lacks a readout or gate error, so it is not used.")
    return chip


def _add_one_qubit_gates(chip: ChipCalibration, qubit: int, row: _Row) -> bool:
    """Record a qubit's rz, sx, x and id gates, and say whether the row gives an error for them.

    IBM reports one measured error for sx, x and id, so any of the three stands in for another.
    """
    errors = {name: row.probability(name) for name in _ONE_QUBIT_GATES}
    known = [error for error in errors.values() if error is not None]
    if not known:
        return False
    seconds = row.seconds("one_qubit_length", _NANO)
    for name, error in errors.items():
        chip.add_gate(name, (qubit,), known[0] if error is None else error, seconds)
    chip.add_gate("rz", (qubit,), 0.0, 0.0)  # it is done in software
    return True


def _add_two_qubit_gates(chip: ChipCalibration, qubit: int, row: _Row) -> None:
    """Record the two-qubit gates that a row lists. One without an error counts as broken."""
    lengths: dict[tuple[int, int], float | None] = {}
    common_length = None
    if ":" in row.text("two_qubit_length"):
        for pair, text in row.packed("two_qubit_length", qubit).items():
            lengths[pair] = row.seconds("two_qubit_length", _NANO, text)
    else:
        common_length = row.seconds("two_qubit_length", _NANO)
        if common_length and common_length < _NANO:  # "1:68" becomes 0.089 of a day
            raise row.fault(
                "two_qubit_length",
                "is less than a nanosecond. A spreadsheet may have taken the cell for a time of "
                "day; use the file as downloaded",
            )
    for name in _TWO_QUBIT_GATES:
        for pair, text in row.packed(name, qubit).items():
            error = row.probability(name, text)
            seconds = lengths.get(pair, lengths.get(pair[::-1], common_length))
            chip.add_gate(name, pair, 1.0 if error is None else error, seconds)


def _rows_by_qubit(rows: Sequence[_Row]) -> dict[int, _Row]:
    """Give each row its qubit. Other rows, such as one of averages, are left out with a note."""
    if not any(row.text("qubit") for row in rows):  # some older downloads leave the column empty
        return dict(enumerate(rows))
    by_qubit: dict[int, _Row] = {}
    for row in rows:
        match = re.fullmatch(r"q?(\d+)([.,]0*)?", row.text("qubit"))
        if not match:
            note(f"{row.place} names no qubit, so it is left out.")
            continue
        if float(match[1]) >= MAX_QUBITS:
            raise row.fault("qubit", f"is past the limit of {MAX_QUBITS:,} qubits")
        if by_qubit.setdefault(int(match[1]), row).cells != row.cells:
            raise row.fault("qubit", "comes twice, with different figures")
    return by_qubit


def _find_table(path: Path) -> list[_Row]:
    """Return the rows under the table's headings, which may come after a title.

    Raises:
        InputError: The file has no such headings.
    """
    for lines in _readings(path):
        for heading_index, headings in enumerate(lines):
            columns = _match_headings(headings)
            if "qubit" not in columns or len(columns) < 2:
                continue
            _require_columns(path, columns)
            body = {
                number: cells
                for number, cells in enumerate(lines[heading_index + 1 :], heading_index + 2)
                if any(cell.strip() for cell in cells) and cells != headings
            }
            # Every table has probabilities, so their first digits show the decimal separator.
            comma = any(
                re.fullmatch(r"0,\d+|\d,\d+[eE]-\d+|\d+,\d+ ?%", cell.strip())
                for cells in body.values()
                for cell in cells
            )
            return [_Row(f"{path}, row {n}", cells, columns, comma) for n, cells in body.items()]
    raise InputError(
        f"{path} is not an IBM calibration table: no row has the heading Qubit beside others such "
        'as "T1 (us)" and "Readout assignment error". A noise file is such a table, the JSON of a '
        "backend's properties, or the JSON of an Aer NoiseModel's to_dict"
    )


def _require_columns(path: Path, columns: Mapping[str, _Column]) -> None:
    """Refuse a table that lacks the readout errors or the one-qubit gate errors."""
    if not ("readout" in columns or {"prob_meas1_prep0", "prob_meas0_prep1"} <= columns.keys()):
        raise InputError(f'{path} has no column "Readout assignment error"')
    if columns.keys().isdisjoint(_ONE_QUBIT_GATES):
        raise InputError(f'{path} has no column "√x (sx) error" or "Pauli-X error"')


def _match_headings(headings: Sequence[str]) -> dict[str, _Column]:
    """Return the known columns among a line's cells, by the keys of `_HEADINGS`."""
    columns: dict[str, _Column] = {}
    if not any("qubit" in heading.lower() for heading in headings):
        return columns
    for index, heading in enumerate(headings):
        words = re.findall(r"[a-z0-9]+", _UNIT.sub("", heading.lower()))
        if words and words[-1] in ("us", "ns"):  # a unit without brackets, as in "t1_us"
            words.pop()
        for key, pattern in _HEADINGS.items():
            if re.fullmatch(pattern, " ".join(words)):
                columns.setdefault(key, _Column(index, heading))
    return columns


def _readings(path: Path) -> Iterator[list[list[str]]]:
    """Yield each way of reading a file as lines of cells: by each sheet, or by each delimiter."""
    if is_workbook(path):
        yield from _sheets(path)
        return
    text = read_text(path, max_bytes=_MAX_BYTES)
    for delimiter in _DELIMITERS:
        try:
            yield list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue


def _sheets(path: Path) -> list[list[list[str]]]:
    """Return the cells of each sheet of an Excel workbook, as text."""
    import openpyxl

    content = io.BytesIO(read_bytes(path, max_bytes=_MAX_BYTES))
    try:
        size = sum(member.file_size for member in zipfile.ZipFile(content).infolist())
        if size > _MAX_BYTES:
            raise ValueError(f"it unpacks to {size:,} bytes, and the limit is {_MAX_BYTES:,}")
        sheets = []
        for sheet in openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs record a wrong size
            lines = itertools.islice(sheet.iter_rows(values_only=True), 2 * MAX_QUBITS)
            sheets.append(
                [["" if v is None else str(v) for v in line[:_MAX_COLUMNS]] for line in lines]
            )
    except Exception as fault:  # openpyxl raises errors of many kinds on a damaged file
        raise InputError(f"{path} cannot be read as an Excel workbook: {fault}") from None
    return sheets
