"""The results folder: a JSON file per cell, and its per-sample outcomes beside it."""

from __future__ import annotations

import io
import json
import logging
import os
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qembench._contract.errors import InputError, describe
from qembench._contract.files import write_whole
from qembench._contract.row import SCHEMA, Row, row_from_dict
from qembench._planning.cells import Cell
from qembench._results.parts import Parts

if TYPE_CHECKING:
    from numpy.typing import NDArray

_log = logging.getLogger("qembench")
_RESULT_NAME = re.compile(r".*-[0-9a-f]{32}\.json")


@dataclass(frozen=True)
class Store:
    folder: Path

    @property
    def workspace(self) -> Path:
        return self.folder.absolute() / "workspace"

    def parts(self, stream: str) -> Parts:
        return Parts(self.folder / "parts" / slug(stream))

    def prepare(self) -> None:
        """Find out before any work is done that its results could not be kept."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot keep results in {self.folder}: {error.strerror}") from None
        if not os.access(self.folder, os.W_OK):
            raise InputError(f"cannot keep results in {self.folder}: it is not writable")

    def cached(self, cell: Cell) -> Row | None:
        """The cell's stored row, unless it failed, is one shard's share, or is damaged."""
        row = _read(self._path(cell.task.label, cell.method.label, cell.key))
        if row and (row.status == "skipped" or (row.status == "ok" and self._intact(row))):
            return None if "share" in row.provenance else row
        return None

    def save(self, row: Row, samples: Mapping[str, NDArray[Any]]) -> None:
        """The row is written last, so a row on disk always has its samples."""
        import numpy as np

        path = self._path_of(row)
        if standing(row) < 3 and (earlier := _read(path)) and standing(earlier) > standing(row):
            return  # a forced rerun that fails does not cost a good result
        if row.scored:
            arrays = io.BytesIO()
            np.savez_compressed(arrays, allow_pickle=False, **samples)
            write_whole(path.with_suffix(".npz"), arrays.getvalue())
        write_whole(path, json.dumps(row.to_dict(), indent=1).encode() + b"\n")

    def samples(self, row: Row) -> dict[str, NDArray[Any]]:
        import numpy as np

        path = self._path_of(row).with_suffix(".npz")
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"cannot read {path}: {describe(error)}") from None

    def rows(self) -> list[Row]:
        """The newest row of each cell."""
        newest = {cell_of(row): row for row in self.history()}
        return [newest[cell] for cell in sorted(newest)]

    def history(self) -> list[Row]:
        """Every row, stale ones too, oldest first."""
        paths = sorted(p for p in self.folder.glob("*/*.json") if _RESULT_NAME.fullmatch(p.name))
        return sorted(filter(None, map(_read, paths)), key=lambda row: row.provenance["created"])

    def remove(self, row: Row) -> None:
        path = self._path_of(row)
        path.unlink()
        path.with_suffix(".npz").unlink(missing_ok=True)

    def _intact(self, row: Row) -> bool:
        try:
            self.samples(row)
        except InputError as error:
            _log.warning("%s; computing it again", error)
            return False
        return True

    def _path_of(self, row: Row) -> Path:
        return self._path(row.task, row.method, row.provenance["key"])

    def _path(self, task: str, method: str, key: str) -> Path:
        return self.folder / slug(task) / f"{slug(method)}-{key}.json"


def standing(row: Row) -> int:
    """3 for a whole result, 2 for a shard's share, 1 for figures up to a timeout, and else 0."""
    return 3 - ("share" in row.provenance) if row.status == "ok" else int(row.scored)


def cell_of(row: Row) -> tuple[str, str, str, int, str]:
    """What rows share if one can supersede the other."""
    return row.task, row.provenance["board"], row.profile, row.seed, row.method


def slug(label: str) -> str:
    return re.sub(r"[^A-Za-z0-9.=-]+", "_", label)[:80].strip("_.") or "_"


def _read(path: Path) -> Row | None:
    try:
        fields = json.loads(path.read_bytes())
        if fields["schema"] <= SCHEMA:
            return row_from_dict(fields)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        _log.warning("ignoring the damaged result file %s: %s", path, describe(error))
        return None
    raise InputError(
        f"{path} is in result format {fields['schema']}, and this qembench reads up to "
        f"{SCHEMA}; upgrade qembench or use another results folder"
    )
