"""The files of one row, as `run` writes them: `METHOD-KEY.json` and `METHOD-KEY.npz`."""

from __future__ import annotations

import io
import json
import logging
import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qembench._contract.base_kind import Samples
from qembench._contract.errors import InputError, describe
from qembench._contract.files import write_whole
from qembench._contract.row import SCHEMA, Row, row_from_dict

if TYPE_CHECKING:
    from numpy.typing import NDArray

_log = logging.getLogger("qembench")

ROW_FILE_NAME = re.compile(r".*-[0-9a-f]{32}\.json")

JSON_FAULTS = (OSError, ValueError, KeyError, TypeError, AttributeError)
"""What reading a row from a damaged file can raise."""

ZIP_FAULTS = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
"""What reading arrays from a damaged file can raise."""

_REQUIRED_PROVENANCE = ("kind", "key", "board", "created")
_MAX_SLUG_LENGTH = 80  # With a key and a suffix, a name stays well within any file system's limit.


class NewerFormatError(InputError):
    """A later qembench wrote the file, so it must be neither ignored nor replaced."""

    @classmethod
    def of(cls, path: Path, what: str, number: int, supported: int) -> NewerFormatError:
        return cls(
            f"{path} is in {what} format {number}, and this qembench reads up to {supported}; "
            "upgrade qembench or use another results folder"
        )


def slug(label: str) -> str:
    """Turn a task's or a method's label into a name that every file system accepts."""
    return re.sub(r"[^A-Za-z0-9.=-]+", "_", label)[:_MAX_SLUG_LENGTH].strip("_.") or "_"


def row_name(method: str, key: str) -> str:
    """Return `METHOD-KEY`, which identifies a row within its task's folder."""
    return f"{slug(method)}-{key}"


def name_of(row: Row) -> str:
    return row_name(row.method, row.provenance["key"])


def parse_row(fields: Mapping[str, Any], path: Path) -> Row:
    """Make a row from its JSON object, or raise `NewerFormatError` or one of `JSON_FAULTS`."""
    if fields["schema"] > SCHEMA:
        raise NewerFormatError.of(path, "result", fields["schema"], SCHEMA)
    row = row_from_dict(fields)
    for name in _REQUIRED_PROVENANCE:
        if not isinstance(row.provenance[name], str):
            raise TypeError(f"its {name} is not text")
    return row


@dataclass(frozen=True)
class RowFile:
    """The JSON file of one row. If the row has figures, an `.npz` file beside it has its samples.

    The name contains the cell's 128-bit key, so it cannot be that of a user's own file.
    """

    path: Path

    @property
    def samples_path(self) -> Path:
        return self.path.with_suffix(".npz")

    def read(self) -> Row | None:
        """Return the row, or None if the file is missing. A damaged file also gets a warning."""
        try:
            return parse_row(json.loads(self.path.read_bytes()), self.path)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except NewerFormatError:
            raise
        except JSON_FAULTS as error:
            _log.warning("ignoring the damaged result file %s: %s", self.path, describe(error))
            return None

    def samples(self, row: Row) -> dict[str, NDArray[Any]]:
        """Return the row's arrays, or raise `InputError` if they are missing or damaged."""
        import numpy as np

        try:
            with self.samples_path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return dict(arrays)
        except ZIP_FAULTS as error:
            raise InputError(f"cannot read {self.samples_path}: {describe(error)}") from None

    def write(self, row: Row, samples: Samples) -> None:
        """Write both files. The row comes last, so that a row on disk always has its samples."""
        import numpy as np

        if row.scored:
            arrays = io.BytesIO()
            np.savez_compressed(arrays, allow_pickle=False, **samples)
            write_whole(self.samples_path, arrays.getvalue())
        write_whole(self.path, json.dumps(row.to_dict(), indent=1).encode() + b"\n")

    def delete(self) -> None:
        self.path.unlink(missing_ok=True)
        self.samples_path.unlink(missing_ok=True)
