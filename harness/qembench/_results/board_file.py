"""The files of one board in an archive: `board-ID.json` and `board-ID.npz`.

A board is the set of rows that were measured on the same data, and ID is the digest of that data.
The JSON file lists the rows, each with the names of its arrays. The `.npz` file holds those arrays
as `METHOD-KEY/NAME`.

The same rows always give the same files. Rows are sorted, and each array is compressed on its own
and carries no date, so adding a row leaves the bytes of the others as they were. That keeps a
repository's history small. It also means that the undamaged part of a file can still be read.
"""

from __future__ import annotations

import functools
import hashlib
import io
import json
import logging
import re
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qembench._contract.base_kind import Samples
from qembench._contract.errors import InputError, describe
from qembench._contract.files import write_whole
from qembench._contract.row import Row
from qembench._results.row_file import (
    JSON_FAULTS,
    ZIP_FAULTS,
    NewerFormatError,
    name_of,
    parse_row,
)

if TYPE_CHECKING:
    from numpy.typing import NDArray

_log = logging.getLogger("qembench")

ARCHIVE_FORMAT = 1
BOARD_FILE_NAME = re.compile(r"board-[0-9a-f]{16}\.json")

# What precedes each member of a zip file: its signature, 10 bytes that are not needed here, its
# checksum, its packed and unpacked sizes, and the lengths of its name and of an extra field.
_ZIP_MEMBER_HEADER = struct.Struct("<4s10xLLLHH")
_ZIP_MEMBER_SIGNATURE = b"PK\3\4"


def board_file_name(board: str) -> str:
    """Return the file name for a row's `provenance["board"]`, which a plugin may have chosen."""
    name = f"board-{board}.json"
    if BOARD_FILE_NAME.fullmatch(name):
        return name
    return f"board-{hashlib.sha256(board.encode()).hexdigest()[:16]}.json"


@dataclass(frozen=True)
class _Entry:
    """A row, and the names of its arrays."""

    row: Row
    arrays: list[str]

    def members(self) -> dict[str, str]:
        """Return each array's name in the `.npz` file, by its own name."""
        return {array: f"{name_of(self.row)}/{array}.npy" for array in self.arrays}


class BoardFile:
    """One board's pair of files, which need not exist yet. It is a snapshot: each is read once.

    Attributes:
        rows: The rows that could be read, by `METHOD-KEY`.
        is_damaged: Whether the JSON file exists and could not be read whole.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.samples_path = path.with_suffix(".npz")
        self.is_damaged = False
        self._entries = {name_of(entry.row): entry for entry in self._read_entries()}
        self.rows = {name: entry.row for name, entry in self._entries.items()}

    def samples(self, row: Row) -> dict[str, NDArray[Any]]:
        """Return a row's arrays, or raise `InputError` if any is missing or damaged."""
        import numpy as np

        members = self._entries[name_of(row)].members()
        try:
            if row.scored:
                return {
                    array: np.load(io.BytesIO(self._npz.members[member]), allow_pickle=False)
                    for array, member in members.items()
                }
            cause = "the row has none"
        except KeyError:
            cause = self._npz.fault or "they are not in the file"
        except ZIP_FAULTS as error:
            cause = describe(error)
        raise InputError(
            f"cannot read the samples of {row.method}, seed {row.seed}, "
            f"in {self.samples_path}: {cause}"
        )

    def needs_mending(self) -> bool:
        """Tell whether either file is damaged, even if every row can still be read."""
        return self.is_damaged or (self.path.exists() and self._npz.fault is not None)

    def rewrite(self, kept: Iterable[Row], added: Iterable[tuple[Row, Samples]]) -> None:
        """Write the files anew, with the `kept` ones of their own rows and the `added` rows."""
        entries = {name: self._entries[name] for name in map(name_of, kept)}
        available = dict(self._npz.members)
        for row, samples in added:
            entry = _Entry(row, list(samples))
            entries[name_of(row)] = entry
            available |= {member: _npy(samples[array]) for array, member in entry.members().items()}
        ordered = sorted(entries.values(), key=lambda entry: _order(entry.row))
        wanted = {member for entry in ordered for member in entry.members().values()}
        self._back_up_unless_all_in(wanted)

        # The arrays of dropped rows go last, so that each row on disk always has its samples.
        write_whole(self.samples_path, _zip(available))
        rows = [{**entry.row.to_dict(), "arrays": entry.arrays} for entry in ordered]
        document = {"archive_format": ARCHIVE_FORMAT, "rows": rows}
        write_whole(self.path, json.dumps(document, indent=1).encode() + b"\n")
        if available.keys() - wanted:
            needed = {member: data for member, data in available.items() if member in wanted}
            write_whole(self.samples_path, _zip(needed))

    def _back_up_unless_all_in(self, wanted: set[str]) -> None:
        """Keep a copy of a damaged board if its arrays show that some of its rows would be lost."""
        listed = {member for entry in self._entries.values() for member in entry.members().values()}
        lost = {member.partition("/")[0] for member in self._npz.members.keys() - listed - wanted}
        if not (self.is_damaged and lost):
            return
        for path in (self.path, self.samples_path):
            write_whole(path.with_name(f"{path.name}.damaged"), path.read_bytes())
        _log.warning(
            "%s was damaged, and the sources lack its rows %s; its old files now end in .damaged",
            self.path,
            ", ".join(sorted(lost)),
        )

    @functools.cached_property
    def _npz(self) -> _Npz:
        return _read_npz(self.samples_path)

    def _read_entries(self) -> list[_Entry]:
        data = b""
        try:
            data = self.path.read_bytes()
            document = json.loads(data)
            if document["archive_format"] > ARCHIVE_FORMAT:
                number = document["archive_format"]
                raise NewerFormatError.of(self.path, "archive", number, ARCHIVE_FORMAT)
            return [self._parse_entry(fields) for fields in document["rows"]]
        except (FileNotFoundError, NotADirectoryError):
            return []
        except NewerFormatError:
            raise
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None
        except JSON_FAULTS as error:
            self.is_damaged = True
            entries = list(self._salvage_entries(data.decode(errors="replace")))
            _log.warning(
                "%s is damaged (%s); %d of its rows could be read",
                self.path,
                describe(error),
                len(entries),
            )
            return entries

    def _salvage_entries(self, text: str) -> Iterator[_Entry]:
        """Yield each row of a damaged file that is whole. A row starts with its schema number."""
        decoder = json.JSONDecoder()
        for start in re.finditer(r'\{\s*"schema"', text):
            with suppress(*JSON_FAULTS):
                fields, _ = decoder.raw_decode(text, start.start())
                yield self._parse_entry(fields)

    def _parse_entry(self, fields: Mapping[str, Any]) -> _Entry:
        row_fields = {name: value for name, value in fields.items() if name != "arrays"}
        return _Entry(parse_row(row_fields, self.path), list(fields["arrays"]))


@dataclass(frozen=True)
class _Npz:
    """The members of an `.npz` file that could be read, and what is wrong with it, if anything."""

    members: dict[str, bytes]
    fault: str | None = None


def _read_npz(path: Path) -> _Npz:
    try:
        data = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return _Npz({}, "the file is missing")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as file:
            return _Npz({name: file.read(name) for name in file.namelist()})
    except ZIP_FAULTS as error:
        return _Npz(dict(_salvage_members(data)), describe(error))


def _salvage_members(data: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each member of a damaged zip file whose checksum is right.

    `zipfile` needs the index at the file's end, which is the first thing that truncation removes.
    """
    for signature in re.finditer(re.escape(_ZIP_MEMBER_SIGNATURE), data):
        with suppress(struct.error, zlib.error, UnicodeDecodeError):
            header = _ZIP_MEMBER_HEADER.unpack_from(data, signature.start())
            _, checksum, packed_size, _, name_length, extra_length = header
            name_start = signature.start() + _ZIP_MEMBER_HEADER.size
            start = name_start + name_length + extra_length
            content = zlib.decompress(data[start : start + packed_size], wbits=-zlib.MAX_WBITS)
            if zlib.crc32(content) == checksum:
                yield data[name_start : name_start + name_length].decode(), content


def _order(row: Row) -> tuple[str, int, str, str]:
    return row.method, row.seed, row.profile, row.provenance["key"]


def _npy(array: NDArray[Any]) -> bytes:
    import numpy as np

    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def _zip(members: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        for name in sorted(members):
            info = zipfile.ZipInfo(name)  # Its date is fixed, at 1 January 1980.
            info.create_system = 3  # Unix, so that Windows writes the same bytes.
            file.writestr(info, members[name], zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
