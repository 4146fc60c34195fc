"""Reads several results folders, and other tools' result files, as one set of rows."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from toolz import groupby

from qembench._contract.base_kind import BaseKind, Samples
from qembench._contract.errors import InputError
from qembench._contract.row import Row
from qembench._contract.specs import Outcome
from qembench._contract.stopping import StoppingRule
from qembench._evaluation.totals import combine_chunks, non_overlapping
from qembench._planning.registry import Registry
from qembench._results.precedence import cell_of, machine_of, precedence
from qembench._results.row_file import slug
from qembench._results.store import Store, StoredRow

_log = logging.getLogger("qembench")


class Collection:
    """The rows that `report`, `archive` and `stale` work on.

    Attributes:
        rows: For each cell and machine, the most complete row, and of those the newest. A row
            whose samples are damaged is left out with a warning.
        folders: The folders that were given. Before a task's own folder stands the results folder
            around it, whose notes and chunks apply to it too.
    """

    def __init__(self, paths: Sequence[Path], registry: Registry) -> None:
        """Read results folders, single tasks' folders, and files such as sinter's statistics."""
        self.registry = registry
        self.rows: list[Row] = []
        self.folders: list[Path] = []
        self._samples: dict[int, Samples] = {}  # by the id of a row, which cannot be hashed

        files = [path for path in paths if path.is_file()]
        history = [row for path in paths if path not in files for row in self._read_folder(path)]
        by_cell = groupby(lambda stored: (cell_of(stored.row), machine_of(stored.row)), history)
        for key in sorted(by_cell):
            self._add_best(by_cell[key])
        self._import(files)

    def kind(self, row: Row) -> BaseKind:
        """Return a row's kind, or raise `InputError` if its plugin is not installed."""
        name = row.provenance["kind"]
        if name not in self.registry.entries["kind"]:
            raise InputError(f"{row.task} is of the kind {name!r}; install the plugin that has it")
        return self.registry.kind(name)

    def samples(self, row: Row) -> Samples:
        """Return the per-sample outcomes of one of `rows`."""
        return self._samples[id(row)]

    def _add(self, row: Row, samples: Samples) -> None:
        self.rows.append(row)
        self._samples[id(row)] = samples

    def _read_folder(self, folder: Path) -> list[StoredRow]:
        history = Store(folder).history()
        if not history:
            raise InputError(f"there are no results in {folder}")
        absolute, first = folder.resolve(), history[0]
        if first.file.path.parent == folder and absolute.name == slug(first.row.task):
            self.folders.append(absolute.parent)
        self.folders.append(folder)
        return history

    def _add_best(self, candidates: Sequence[StoredRow]) -> None:
        """Add the row that counts among those of one cell, from any intact copy of it."""
        best = max(precedence(stored.row) for stored in candidates)
        errors = []
        for stored in reversed(candidates):  # Of equal rows, that of the last folder is taken.
            if precedence(stored.row) == best:
                try:
                    samples = stored.samples() if stored.row.scored else {}
                    self._add(*self._with_other_shards(stored.row, samples))
                    return
                except InputError as error:
                    errors.append(error)
        _log.warning("%s; leaving its row out", errors[0])

    def _with_other_shards(self, row: Row, samples: Samples) -> tuple[Row, Samples]:
        """If a row covers one shard of its test, add the chunks that all the folders hold."""
        share = row.provenance.get("share")
        if not (row.scored and share):
            return row, samples
        rule = StoppingRule(**share["extent"])
        stores = [Store(folder).chunks(share["stream"]) for folder in self.folders]
        stored_chunks = (chunk for store in stores for chunk in store.load_chunks().items())
        chunks = non_overlapping(stored_chunks, rule.size)
        if not chunks:
            return row, samples

        fit = Outcome(metrics={}, provenance=row.provenance, **share["fit"])
        total = combine_chunks(self.kind(row), rule, fit, chunks)
        # The verdict on one shard's chunks gives way to that on all of them.
        provenance = {name: value for name, value in row.provenance.items() if name != "unranked"}
        provenance |= total.provenance
        if rule.is_covered(chunks):
            del provenance["share"]
        combined = replace(
            row,
            metrics=total.metrics,
            counts=total.counts,
            cost=total.cost,
            seconds=total.seconds,
            provenance=provenance,
        )
        return combined, total.samples

    def _import(self, files: Sequence[Path]) -> None:
        """Add the rows in other tools' files. Each kind reads those that are in its formats."""
        unread = files
        for spec in self.registry.specs("kind"):
            if not unread:
                return
            kind = self.registry.kind(spec.name)
            imported, unread = kind.import_files(unread)
            for row, samples in imported:
                self._add(row, samples)
            unread = [file for file in unread if not self._import_one(kind, file)]
        if unread:
            raise InputError(
                f"{unread[0]} is no results folder, and no kind reads it, as one would sinter's CSV"
            )

    def _import_one(self, kind: BaseKind, file: Path) -> bool:
        """Add a file's rows, and return whether the kind could read it."""
        imported = kind.import_rows(file)
        for row, samples in imported or ():
            self._add(row, samples)
        return imported is not None
