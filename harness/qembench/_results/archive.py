"""Adds rows to an archive: a results folder that is small enough to commit.

An archive has one row for each cell, with only the samples that reports need, and keeps each
board's rows together in one pair of files (see `board_file`).
"""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from qembench._contract.base_kind import Samples
from qembench._contract.errors import InputError
from qembench._contract.outputs import check_writable, locked
from qembench._contract.row import Row
from qembench._results.board_file import BoardFile
from qembench._results.collection import Collection
from qembench._results.precedence import (
    CellId,
    Completeness,
    cell_of,
    completeness,
    precedence,
)
from qembench._results.row_file import RowFile, name_of
from qembench._results.store import Store

_log = logging.getLogger("qembench")


@dataclass(frozen=True)
class ArchiveChanges:
    """What `add_to_archive` did.

    Attributes:
        added: The number of rows that were copied from the sources.
        mended: The number of boards whose damaged files were written anew.
        gathered: The number of rows that moved from files of their own into their boards' files.
        superseded: The number of the archive's rows that were deleted in favour of newer ones.
    """

    added: int
    mended: int
    gathered: int
    superseded: int


@dataclass(frozen=True)
class _Candidate:
    """A row that may end up in the archive.

    Attributes:
        samples: Its arrays, or None if they are damaged.
        file: The file of the archive that holds it now, or None if it is new.
    """

    row: Row
    samples: Samples | None
    file: RowFile | BoardFile | None = None

    def precedence(self) -> tuple[Completeness, str]:
        """Rank as any row does, except that a damaged one yields to any that is as complete."""
        if self.samples is None:
            return completeness(self.row), ""
        return precedence(self.row)


@dataclass
class _BoardUpdate:
    """What will become of one board's files.

    Attributes:
        kept: The rows that stay in them.
        added: The rows that join them, whether new or from files of their own.
        obsolete: The files of single rows that can be deleted afterwards.
    """

    kept: list[Row] = field(default_factory=list)
    added: list[tuple[Row, Samples]] = field(default_factory=list)
    obsolete: set[RowFile] = field(default_factory=set)


def add_to_archive(collection: Collection, folder: Path) -> ArchiveChanges:
    """Add the rows that supersede the archive's own, or that take the place of damaged ones.

    Rows that the folder holds in files of their own, as a results folder or an archive from an
    earlier release does, are moved into their boards' files with all their arrays.
    """
    archive = Store(folder)
    archive.prepare()
    with locked(folder):
        existing = list(_existing_rows(archive))
        offered = [_Candidate(row, collection.samples(row)) for row in collection.rows]
        # Of equal rows, the later one wins, so that a row that is already there stays.
        winners: dict[CellId, _Candidate] = {
            cell_of(candidate.row): candidate
            for candidate in sorted([*offered, *existing], key=_Candidate.precedence)
        }
        updates = _plan_updates(archive, winners, existing, collection)
        for board in updates:
            check_writable(board.path)
        mended = sum(board.needs_mending() for board in updates)
        for board, update in updates.items():
            _apply(board, update)
    added = sum(winner.file is None for winner in winners.values())
    return ArchiveChanges(
        added=added,
        mended=mended,
        gathered=sum(len(update.added) for update in updates.values()) - added,
        superseded=sum(winners[cell_of(old.row)] is not old for old in existing),
    )


def _existing_rows(archive: Store) -> Iterable[_Candidate]:
    """Yield the archive's rows, apart from copies that a user keeps under other names."""
    for stored in archive.history():
        expected = _row_file(archive, stored.row).path, archive.board_file(stored.row).path
        if stored.file.path not in expected:
            continue
        samples: Samples | None
        try:
            samples = stored.samples() if stored.row.scored else {}
        except InputError:
            samples = None
        yield _Candidate(stored.row, samples, stored.file)


def _plan_updates(
    archive: Store,
    winners: dict[CellId, _Candidate],
    existing: Iterable[_Candidate],
    collection: Collection,
) -> dict[BoardFile, _BoardUpdate]:
    """Work out the change to each board that needs one, without writing anything."""
    updates: defaultdict[BoardFile, _BoardUpdate] = defaultdict(_BoardUpdate)
    for winner in winners.values():
        row, samples = winner.row, winner.samples
        board = archive.board_file(row)
        if samples is None:
            _log.warning(
                "the samples of %s on %s, seed %s, are damaged in the archive, "
                "and no source has that row",
                *(row.method, row.task, row.seed),
            )
        if isinstance(winner.file, BoardFile):
            updates[board].kept.append(row)
        elif samples is not None:
            if samples and winner.file is None:
                samples = collection.kind(row).archived(row, samples)
            updates[board].added.append((row, samples))
        # This also covers a file of the row's own that is too damaged to be read.
        row_file = _row_file(archive, row)
        if samples is not None and row_file.path.exists():
            updates[board].obsolete.add(row_file)

    for candidate in existing:
        is_superseded = winners[cell_of(candidate.row)] is not candidate
        if is_superseded and isinstance(candidate.file, RowFile):
            updates[archive.board_file(candidate.row)].obsolete.add(candidate.file)
    return {
        board: update
        for board, update in updates.items()
        if update.obsolete or _changes_files(board, update)
    }


def _row_file(archive: Store, row: Row) -> RowFile:
    return RowFile(archive.task_folder(row.task) / f"{name_of(row)}.json")


def _changes_files(board: BoardFile, update: _BoardUpdate) -> bool:
    return bool(update.added) or len(update.kept) != len(board.rows) or board.needs_mending()


def _apply(board: BoardFile, update: _BoardUpdate) -> None:
    """Write the board before deleting anything, so that no row is lost if this is interrupted."""
    if _changes_files(board, update):
        board.rewrite(update.kept, update.added)
    for file in update.obsolete:
        try:
            file.delete()
        except OSError as error:
            raise InputError(f"cannot delete {file.path}: {error.strerror}") from None
