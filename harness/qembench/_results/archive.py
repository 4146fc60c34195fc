"""The rows of several results folders, taken as one set."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qembench._contract.errors import InputError
from qembench._contract.row import Row
from qembench._contract.specs import Kind
from qembench._planning.registry import Registry, target
from qembench._results.store import Store, cell_of
from qembench.abilities import Archives, has

if TYPE_CHECKING:
    from numpy.typing import NDArray

_log = logging.getLogger("qembench")


class Collection:
    """Its `rows` are, for each cell and machine, the newest that is ok, or else the newest."""

    def __init__(self, folders: Sequence[Path], registry: Registry) -> None:
        self.folders, self.registry = folders, registry
        stores: dict[int, Store] = {}
        rows = []
        for store in map(Store, folders):
            if not (own := store.history()):
                raise InputError(f"there are no results in {store.folder}")
            stores |= dict.fromkeys(map(id, own), store)
            rows += own
        self.rows: list[Row] = []
        self._samples: dict[int, Mapping[str, NDArray[Any]]] = {}
        for row in _current(rows):
            try:
                self._samples[id(row)] = stores[id(row)].samples(row) if row.status == "ok" else {}
                self.rows.append(row)
            except InputError as error:
                _log.warning("%s; leaving its row out", error)

    def kind(self, row: Row) -> Kind:
        if (name := row.provenance["kind"]) not in self.registry.entries["kind"]:
            raise InputError(f"{row.task} is of the kind {name!r}; install the plugin that has it")
        return target(self.registry.find("kind", name))()

    def samples(self, row: Row) -> Mapping[str, NDArray[Any]]:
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


def merit(row: Row) -> tuple[bool, str]:
    """Of two rows of one cell, the greater supersedes the other."""
    return row.status == "ok", row.provenance["created"]


def _current(rows: Iterable[Row], *, by_machine: bool = True) -> list[Row]:
    best = {(cell_of(r), machine_of(r) * by_machine): r for r in sorted(rows, key=merit)}
    return [best[key] for key in sorted(best)]
