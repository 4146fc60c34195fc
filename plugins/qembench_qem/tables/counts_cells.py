"""Reads the counts that a table's cell holds, or that the file which it names holds."""

import ast
import functools
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from qembench import read_text
from qembench_qem.tables.counts import Counts
from qembench_qem.tables.qiskit_results import decode_runtime_json, find_counts
from qembench_qem.tables.sheet import Sheet

_FILE_REFERENCE = re.compile(r"(.*\.(?:json|txt)(?:\.gz)?)((?:\s*#\s*\d{1,18})*)", re.IGNORECASE)
_INLINE = ("{", "[", "Counter(")
# A list of bare numbers is left out: in the noisy column, it would be an array of values.
_SURELY_INLINE = re.compile(r"""\{|Counter\(|\[\s*([(\[{"']|np\.str_)""")
_BARE_NUMBER = re.compile(r"[\d\s.,eE+-]+")
_CACHED_FILES = 8  # a job's file usually serves many rows in a run, and can be large


class CountsFile(NamedTuple):
    """A file that a cell names, and the numbers after its name, as in `job.json#2`."""

    path: Path
    indices: tuple[int, ...]


def counts_file(cell: str, folder: Path, column: str) -> CountsFile | None:
    """Return the file that a cell names, or None if it holds counts or a number itself.

    In a `noisy` column, only a name that ends in .json or .txt, or then in .gz, is a file's.
    """
    if cell.startswith(_INLINE) or _BARE_NUMBER.fullmatch(cell):
        return None
    name = cell.replace("\\", "/")
    if reference := _FILE_REFERENCE.fullmatch(name):
        indices = tuple(int(number) for number in re.findall(r"\d+", reference[2]))
        return CountsFile(folder / reference[1], indices)
    return CountsFile(folder / name, ()) if column.startswith("counts") else None


def holds_counts(cell: str, sheet: Sheet) -> bool:
    """Tell whether a cell of a `noisy` column has counts in place of an expectation value."""
    return (
        isinstance(sheet.objects.get(cell), Counts)
        or bool(_SURELY_INLINE.match(cell))
        or counts_file(cell, sheet.folder, "noisy") is not None
    )


class CountsReader:
    """Reads the counts of one table's cells, without parsing a shared file for every row."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._parsed_file = functools.lru_cache(_CACHED_FILES)(_parse_file)
        self._counts_in_file = functools.lru_cache(_CACHED_FILES)(self._find_in_file)

    def read(self, cell: str) -> Counts:
        """Return a cell's counts.

        Raises:
            ValueError: The cell or its file holds no counts, or they are malformed.
        """
        counts = self._sheet.objects.get(cell)
        if isinstance(counts, Counts):
            return counts
        if cell.startswith(_INLINE):
            return find_counts(_parse(cell))
        file = counts_file(cell, self._sheet.folder, "counts")
        if file is None:
            raise ValueError(
                f"{cell[:40]} is a single number. A row holds all the counts of one experiment, "
                'as in {"010": 480, "011": 20}; the quotes keep the leading zeros'
            )
        return self._counts_in_file(file)

    def _find_in_file(self, file: CountsFile) -> Counts:
        return find_counts(self._parsed_file(file.path), file.indices)


def _parse_file(path: Path) -> Any:
    """Parse a file of JSON, of printed Python data, or of one bitstring on each line."""
    text = read_text(path).strip()
    if re.fullmatch(r"[01\s]+", text):
        return [line for line in text.split("\n") if line.strip()]
    return _parse(text)


def _parse(text: str) -> Any:
    """Parse JSON, or a dictionary, a `Counter`, a list or an array as Python prints it."""
    try:
        return decode_runtime_json(json.loads(text))
    except (json.JSONDecodeError, RecursionError):
        pass
    text = re.sub(r"\ACounter\((.*)\)\Z", r"\1", text, flags=re.DOTALL)
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)
    text = re.sub(r"(?<=\w')\s+(?=')", ", ", text)  # NumPy prints arrays without commas
    try:
        document = ast.literal_eval(text)
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        raise ValueError('it is not a JSON object of bitstrings, such as {"01": 480}') from None
    return decode_runtime_json(document)
