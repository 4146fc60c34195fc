"""A results folder, which is also the cache of `run`.

It has a subfolder for each task. There, `run` writes a pair of files for each row (`row_file`),
since several runs may share the folder, and `archive` writes a pair for each board (`board_file`).
A folder may have both, and the two are read alike.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qembench._contract.base_kind import Samples
from qembench._contract.errors import InputError
from qembench._contract.row import Row
from qembench._planning.cells import Cell
from qembench._results.board_file import BOARD_FILE_NAME, BoardFile, board_file_name
from qembench._results.chunk_store import ChunkStore
from qembench._results.precedence import Completeness, cell_of, completeness, precedence
from qembench._results.row_file import ROW_FILE_NAME, RowFile, name_of, row_name, slug

if TYPE_CHECKING:
    from numpy.typing import NDArray

_log = logging.getLogger("qembench")


@dataclass(frozen=True)
class StoredRow:
    """A row, and the file that holds it."""

    row: Row
    file: RowFile | BoardFile

    def samples(self) -> dict[str, NDArray[Any]]:
        """Return the row's arrays, or raise `InputError` if they are missing or damaged."""
        return self.file.samples(self.row)


class Store:
    """Reads and writes the rows of one results folder. It can also read one task's subfolder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # Each board file that has been read, with the size and the time that it then had.
        self._board_files: dict[Path, tuple[object, BoardFile]] = {}
        # The folder in which each row was found, by its task and its name. A user may rename one.
        self._row_folders: dict[tuple[str, str], Path] = {}

    @property
    def workspace(self) -> Path:
        """The folder for what was paid for, such as the counts of hardware jobs."""
        return self.folder.absolute() / "workspace"

    def chunks(self, chunk_key: str) -> ChunkStore:
        """Return the store of the fit and the chunks of the cells with this `Cell.chunk_key`."""
        return ChunkStore(self.folder / "parts" / slug(chunk_key))

    def task_folder(self, task: str) -> Path:
        """Return the subfolder for the task with this label."""
        return self.folder / slug(task)

    def prepare(self) -> None:
        """Make the folder, so that a run learns before any work if it cannot store its results."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot keep results in {self.folder}: {error.strerror}") from None
        if not os.access(self.folder, os.W_OK):
            raise InputError(f"cannot keep results in {self.folder}: it is not writable")

    def check_subfolders(self, cells: Iterable[Cell]) -> None:
        """Raise `InputError` if a user's file has the name of a subfolder that the cells need."""
        for cell in cells:
            needed = [self.task_folder(cell.task.label)]
            if cell.divisible:
                needed.append(self.chunks(cell.chunk_key).folder.parent)
            for folder in needed:
                if os.path.lexists(folder) and not folder.is_dir():
                    raise InputError(f"cannot keep results in {folder}: it is not a folder")

    def cached(self, cell: Cell) -> Row | None:
        """Return the cell's stored row, unless it failed, covers one shard only, or is damaged."""
        name = row_name(cell.method.label, cell.key)
        stored = self._find(self.task_folder(cell.task.label), name, cell.data_key)
        if stored is None or stored.row.status not in ("ok", "skipped"):
            return None
        if stored.row.status == "ok":
            try:
                stored.samples()
            except InputError as error:
                _log.warning("%s; computing it again", error)
                return None
        return None if "share" in stored.row.provenance else stored.row

    def save(self, row: Row, samples: Samples) -> None:
        """Store a row, unless a more complete one has its key.

        So a forced rerun that fails does not cost a good result.
        """
        folder, name = self.task_folder(row.task), name_of(row)
        if completeness(row) < Completeness.WHOLE:
            earlier = self._find(folder, name, row.provenance["board"])
            if earlier and completeness(earlier.row) > completeness(row):
                return
        RowFile(folder / f"{name}.json").write(row, samples)

    def samples(self, row: Row) -> dict[str, NDArray[Any]]:
        """Return a stored row's arrays, or raise `InputError` if they are missing or damaged."""
        name = name_of(row)
        folder = self._row_folders.get((row.task, name), self.task_folder(row.task))
        stored = self._find(folder, name, row.provenance["board"])
        file = stored.file if stored else RowFile(folder / f"{name}.json")
        return file.samples(row)

    def rows(self) -> list[Row]:
        """Return the newest row of each cell."""
        newest = {cell_of(stored.row): stored.row for stored in self.history()}
        return [newest[cell] for cell in sorted(newest)]

    def history(self) -> list[StoredRow]:
        """Return every row, oldest first, including those that newer ones supersede."""
        paths = sorted([*self.folder.glob("*.json"), *self.folder.glob("*/*.json")])
        history = []
        for path in paths:
            if BOARD_FILE_NAME.fullmatch(path.name):
                board = self._read_board_file(path)
                history += [StoredRow(row, board) for row in board.rows.values()]
        for path in paths:
            if ROW_FILE_NAME.fullmatch(path.name) and (row := RowFile(path).read()):
                history.append(StoredRow(row, RowFile(path)))
        for stored in history:
            self._row_folders[stored.row.task, name_of(stored.row)] = stored.file.path.parent
        return sorted(history, key=lambda stored: stored.row.provenance["created"])

    def board_file(self, row: Row) -> BoardFile:
        """Return the archive's file that a row belongs in. It need not exist yet."""
        name = board_file_name(row.provenance["board"])
        return self._read_board_file(self.task_folder(row.task) / name)

    def _find(self, folder: Path, name: str, board: str) -> StoredRow | None:
        """Look for a row in its own file and in its board's, and return the one that counts."""
        row_file = RowFile(folder / f"{name}.json")
        board_file = self._read_board_file(folder / board_file_name(board))
        candidates = []
        if row := row_file.read():
            candidates.append(StoredRow(row, row_file))
        if name in board_file.rows:
            candidates.append(StoredRow(board_file.rows[name], board_file))
        return max(candidates, key=lambda stored: precedence(stored.row), default=None)

    def _read_board_file(self, path: Path) -> BoardFile:
        """Read a board's file, or reuse the last reading if the file has not changed since."""
        version = _version_of(path), _version_of(path.with_suffix(".npz"))
        if path not in self._board_files or self._board_files[path][0] != version:
            self._board_files[path] = version, BoardFile(path)
        return self._board_files[path][1]


def _version_of(path: Path) -> tuple[int, int, int] | None:
    """Return numbers that change whenever a file does, or None if it is missing."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
