"""`Results`: the rows that `qembench.run` and `qembench.load` return, and their views."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from toolz import groupby

from qembench._contract.base_kind import BaseKind
from qembench._contract.output_types import EXPORTED_RESULTS
from qembench._contract.outputs import OutputFolder
from qembench._contract.row import Row
from qembench._contract.text import inert
from qembench._planning.registry import Registry
from qembench._results import terminal
from qembench._results.board import Board, group_by_board, rank, why_unranked
from qembench._results.store import Store

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray


class Results(Sequence[Row]):
    """A sequence of rows. Printing it shows their ranked boards."""

    def __init__(self, rows: Iterable[Row], store: Store, registry: Registry) -> None:
        self._rows = list(rows)
        self._store = store
        self._registry = registry

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | Sequence[Row]:
        return self._rows[index]

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        sections = [terminal.render(board) for board in self._boards()]
        for kind, rows in self._scored_rows_by_kind():
            if summary := kind.summary(rows):
                sections.append("\n".join(map(terminal.printable, summary)))
        return "\n\n".join(sections)

    def samples(self, row: Row) -> Mapping[str, NDArray[Any]]:
        """Return the per-sample outcomes of a row that has figures, as arrays by name."""
        return self._store.samples(row)

    def to_frame(self) -> pd.DataFrame:
        """Return a pandas frame with one line for each row, including its rank.

        A metric `m` gives the columns `m`, `m_low` and `m_high`. Times end in `_seconds`.
        """
        import pandas as pd

        ranks = {id(row): place for board in self._boards() for place, row in board.ranked}
        frame = pd.DataFrame([flat(row, ranks.get(id(row))) for row in self])
        return frame.astype({"rank": "Int64"}) if self._rows else frame

    def export(self, folder: str | os.PathLike[str]) -> None:
        """Write `rows.csv` into a folder, and each kind's own format, such as sinter's CSV.

        Raises:
            InputError: This would replace a file that is not an earlier export. Nothing has then
                been written.
        """
        export_results(self, Path(folder))

    def _boards(self) -> list[Board]:
        return [self._rank(rows) for rows in group_by_board(self)]

    def _rank(self, rows: Sequence[Row]) -> Board:
        kind = self._registry.kind(rows[0].provenance["kind"])
        samples = {id(row): self.samples(row) for row in rows if row.scored}
        return rank(rows, kind, lambda a, b: kind.p_value(samples[id(a)], samples[id(b)]))

    def _scored_rows_by_kind(self) -> list[tuple[BaseKind, list[Row]]]:
        scored = [row for row in self if row.scored]
        by_name = groupby(lambda row: row.provenance["kind"], scored)
        return [(self._registry.kind(name), rows) for name, rows in by_name.items()]


def export_results(results: Results, folder: Path) -> list[str]:
    """Do what `Results.export` does, and return the names of the files that were written."""
    destination = OutputFolder(folder, EXPORTED_RESULTS)
    destination.check(["rows.csv"])
    with destination.draft() as draft:
        results.to_frame().map(inert).to_csv(draft / "rows.csv", index=False)
        for kind, rows in results._scored_rows_by_kind():
            kind.export_rows(rows, draft)
        return sorted(path.name for path in draft.iterdir())


def flat(row: Row, rank: int | None) -> dict[str, object]:
    """Flatten a row into one line of a table, with a value for each column's name."""
    line = {name: getattr(row, name) for name in ("task", "method", "seed", "profile", "status")}
    line["rank"] = rank
    for name, metric in row.metrics.items():
        line |= {name: metric.value, f"{name}_low": metric.low, f"{name}_high": metric.high}
    seconds = {f"{name}_seconds": value for name, value in row.seconds.items()}
    return {**line, **row.counts, **row.cost, **seconds, "reason": row.reason or why_unranked(row)}
