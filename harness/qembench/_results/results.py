"""Rows, and the ways to look at them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from toolz import groupby

from qembench._contract.row import Row
from qembench._contract.specs import Kind
from qembench._contract.text import inert
from qembench._planning.registry import Registry, target
from qembench._results import terminal
from qembench._results.board import Board, group, rank
from qembench._results.store import Store
from qembench.abilities import ExportsRows, HasSummary, has

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray


class Results(Sequence[Row]):
    """The rows that `run` or `load` gave. Printing them shows their ranked boards."""

    def __init__(self, rows: Iterable[Row], store: Store, registry: Registry) -> None:
        self._rows, self._store, self._registry = list(rows), store, registry

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | Sequence[Row]:
        return self._rows[index]

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        parts = [terminal.render(board) for board in self._boards()]
        for kind, rows in self._by_kind():
            if has(kind, HasSummary) and (lines := kind.summary(rows)):
                parts.append("\n".join(map(terminal.printable, lines)))
        return "\n\n".join(parts)

    def samples(self, row: Row) -> Mapping[str, NDArray[Any]]:
        """The per-sample outcomes of a row that has figures."""
        return self._store.samples(row)

    def to_frame(self) -> pd.DataFrame:
        """One line per row. A metric `m` gives `m`, `m_low` and `m_high`; times end `_seconds`."""
        import pandas as pd

        ranks = {id(row): place for board in self._boards() for place, row in board.ranked}
        frame = pd.DataFrame([flat(row, ranks.get(id(row))) for row in self])
        return frame.astype({"rank": "Int64"}) if self._rows else frame

    def export(self, folder: str | os.PathLike[str]) -> None:
        """Write `rows.csv`, and the formats of the rows' kinds, such as sinter's CSV."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        self.to_frame().map(inert).to_csv(folder / "rows.csv", index=False)
        for kind, rows in self._by_kind():
            if has(kind, ExportsRows):
                kind.export_rows(rows, folder)

    def _boards(self) -> list[Board]:
        return list(map(self._ranked, group(self)))

    def _ranked(self, rows: Sequence[Row]) -> Board:
        kind = self._kind(rows[0].provenance["kind"])
        samples = {id(row): self.samples(row) for row in rows if row.scored}
        return rank(rows, kind, lambda a, b: kind.p_value(samples[id(a)], samples[id(b)]))

    def _by_kind(self) -> list[tuple[Kind, list[Row]]]:
        groups = groupby(lambda row: row.provenance["kind"], [r for r in self if r.scored])
        return [(self._kind(name), rows) for name, rows in groups.items()]

    def _kind(self, name: str) -> Kind:
        return target(self._registry.find("kind", name))()


def flat(row: Row, rank: int | None) -> dict[str, object]:
    line = {name: getattr(row, name) for name in ("task", "method", "seed", "profile", "status")}
    line["rank"] = rank
    for name, metric in row.metrics.items():
        line |= {name: metric.value, f"{name}_low": metric.low, f"{name}_high": metric.high}
    seconds = {f"{name}_seconds": value for name, value in row.seconds.items()}
    return {**line, **row.counts, **row.cost, **seconds, "reason": row.reason}
