"""The rows of several results folders, taken as one set."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qembench._contract.errors import InputError
from qembench._contract.row import Row
from qembench._contract.specs import Extent, Kind, Outcome
from qembench._planning.registry import Registry, target
from qembench._results.parts import apart, combined
from qembench._results.store import Store, cell_of, standing
from qembench.abilities import Archives, ImportsRows, has

if TYPE_CHECKING:
    from numpy.typing import NDArray

_Samples = Mapping[str, "NDArray[Any]"]
_log = logging.getLogger("qembench")


class Collection:
    """Its `rows` are, for each cell and machine, the newest that is ok, or else the newest."""

    def __init__(self, folders: Sequence[Path], registry: Registry) -> None:
        self.folders, self.registry = folders, registry
        self._samples: dict[int, _Samples] = {}
        stores, rows = [Store(folder) for folder in folders if not folder.is_file()], []
        homes: dict[int, Store] = {}
        for store in stores:
            if not (own := store.history()):
                raise InputError(f"there are no results in {store.folder}")
            homes |= dict.fromkeys(map(id, own), store)
            rows += own
        self.rows: list[Row] = []
        for row in _current(rows):
            try:
                samples = homes[id(row)].samples(row) if row.scored else {}
                self._add(*self._with_other_shares(row, stores) or (row, samples))
            except InputError as error:
                _log.warning("%s; leaving its row out", error)
        for file in filter(Path.is_file, folders):
            for imported in self._imported(file):
                self._add(*imported)

    def _add(self, row: Row, samples: _Samples) -> None:
        self.rows.append(row)
        self._samples[id(row)] = samples

    def _with_other_shares(self, row: Row, stores: Sequence[Store]) -> tuple[Row, _Samples] | None:
        """A shard's row, with the parts that all the folders hold."""
        if not (row.scored and (share := row.provenance.get("share"))):
            return None
        extent, folders = Extent(**share["extent"]), [s.parts(share["stream"]) for s in stores]
        parts = apart((pair for each in folders for pair in each.all().items()), extent.size)
        if not parts:
            return None
        fit = Outcome(metrics={}, provenance=row.provenance, **share["fit"])
        outcome = combined(self.kind(row), extent, fit, parts)
        provenance = {**row.provenance, **outcome.provenance}
        if sum(map(len, parts)) == extent.size:
            del provenance["share"]
        figures = {
            name: getattr(outcome, name) for name in ("metrics", "counts", "cost", "seconds")
        }
        return replace(row, **figures, provenance=provenance), outcome.samples

    def _imported(self, file: Path) -> Iterable[tuple[Row, _Samples]]:
        for spec in self.registry.specs("kind"):
            kind = target(spec)()
            if has(kind, ImportsRows) and (found := kind.import_rows(file)) is not None:
                return found
        raise InputError(
            f"{file} is no results folder, and no kind reads it, as one would sinter's CSV"
        )

    def kind(self, row: Row) -> Kind:
        if (name := row.provenance["kind"]) not in self.registry.entries["kind"]:
            raise InputError(f"{row.task} is of the kind {name!r}; install the plugin that has it")
        return target(self.registry.find("kind", name))()

    def samples(self, row: Row) -> _Samples:
        return self._samples[id(row)]

    def archive(self, into: Store) -> int:
        """Adds the rows that supersede its own, with only the samples that reports need."""
        into.prepare()
        old = into.history()
        kept = {id(row) for row in _current([*self.rows, *old], by_machine=False)}
        new = [row for row in self.rows if id(row) in kept]
        for row in new:
            samples = self.samples(row)
            if samples and has(kind := self.kind(row), Archives):
                samples = kind.archived(row, samples)
            into.save(row, samples)
        rewritten = {row.provenance["key"] for row in new}
        for row in old:
            if id(row) not in kept and row.provenance["key"] not in rewritten:
                into.remove(row)
        return len(new)


def machine_of(row: Row) -> str:
    return row.provenance.get("cpu", "")


def merit(row: Row) -> tuple[int, str]:
    """Of two rows of one cell, the greater supersedes the other."""
    return standing(row), row.provenance["created"]


def _current(rows: Iterable[Row], *, by_machine: bool = True) -> list[Row]:
    best = {(cell_of(r), machine_of(r) * by_machine): r for r in sorted(rows, key=merit)}
    return [best[key] for key in sorted(best)]
