"""Ranks the rows that were measured on the same data."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from toolz import groupby

from qembench._contract.journal import Caution, marked
from qembench._contract.row import Metric, Row
from qembench._contract.specs import Column, Kind
from qembench.abilities import HasMoreColumns, HasRemarks, has

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Board:
    kind: Kind
    ranked: Sequence[tuple[int, Row]]
    unranked: Sequence[Row]

    @property
    def scored(self) -> list[Row]:
        return [row for _, row in self.ranked]

    @property
    def rows(self) -> list[Row]:
        return [*self.scored, *self.unranked]

    def place(self, rank: int) -> str:
        """A rank, marked if it is shared."""
        return f"{'=' * (sum(rank == other for other, _ in self.ranked) > 1)}{rank}"

    def columns(self) -> list[Column]:
        """Those that some row has a value for."""
        offered = list(self.kind.columns)
        if self.ranked and has(self.kind, HasMoreColumns):
            offered += self.kind.more_columns(self.scored)
        return [c for c in offered if any(read(c, row) is not None for row in self.scored)]

    def remarks(self) -> list[str]:
        lines = [
            type(note)(f"{row.method}: {note.removeprefix('Warning: ')}")
            for row in self.rows
            for note in _notes(row, "notes")
        ]
        lines += [f"{row.method} {row.reason}" for row in self.scored if row.reason]
        if shares := [row.method for row in self.scored if "share" in row.provenance]:
            lines.append(f"Some shards' shares are still missing from {', '.join(shares)}.")
        lines += dict.fromkeys(note for row in self.rows for note in _notes(row, "task_notes"))
        if self.ranked and has(self.kind, HasRemarks):
            lines += map(marked, self.kind.remarks(self.scored))
        return lines


def _notes(row: Row, name: str) -> list[str]:
    notes, warnings = row.provenance.get(name, ()), row.provenance.get("warnings")
    if warnings is None:
        return list(map(marked, notes))
    return [Caution(note) if note in warnings else note for note in notes]


def read(column: Column, row: Row) -> Metric | float | None:
    """None too where the row lacks the field, as one that is shown without its times does."""
    try:
        return column.value(row)
    except KeyError:
        return None


def number(column: Column, row: Row) -> float | None:
    value = read(column, row)
    return value.value if isinstance(value, Metric) else value


def group(rows: Iterable[Row]) -> list[list[Row]]:
    return [*groupby(lambda row: (row.provenance["board"], row.profile, row.seed), rows).values()]


def rank(rows: Sequence[Row], kind: Kind, p_value: Callable[[Row, Row], float]) -> Board:
    """Going down the board, a method shares a rank until it is told apart from that rank's best."""
    scored = [row for row in rows if row.scored]
    scored.sort(key=lambda row: (number(kind.columns[0], row) or 0.0, row.method))
    ranked = []
    place, leader = 0, None
    for position, row in enumerate(scored, 1):
        if leader is None or p_value(leader, row) < SIGNIFICANCE:
            place, leader = position, row
        ranked.append((place, row))
    return Board(kind, ranked, [row for row in rows if not row.scored])
