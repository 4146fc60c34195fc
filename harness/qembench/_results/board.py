"""Ranks the rows that were measured on the same data into a board, or leaderboard."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from toolz import groupby

from qembench._contract.base_kind import BaseKind
from qembench._contract.journal import Caution, marked
from qembench._contract.row import Metric, Row
from qembench._contract.specs import Column

SIGNIFICANCE = 0.05
"""Two methods are told apart when their paired test gives a p-value below this."""


@dataclass(frozen=True)
class Board:
    """The methods' rows on one task, ranked.

    Attributes:
        ranked: Each row that has figures, with its rank, best first. Tied rows share a rank.
        unranked: The rows that were skipped or that failed.
    """

    kind: BaseKind
    ranked: Sequence[tuple[int, Row]]
    unranked: Sequence[Row]

    @property
    def scored(self) -> list[Row]:
        """The ranked rows, without their ranks."""
        return [row for _, row in self.ranked]

    @property
    def rows(self) -> list[Row]:
        return [*self.scored, *self.unranked]

    def place(self, rank: int) -> str:
        """Format a rank, with "=" before it if several methods share it."""
        is_shared = sum(rank == other for other, _ in self.ranked) > 1
        return f"={rank}" if is_shared else str(rank)

    def columns(self) -> list[Column]:
        """Return the kind's columns for which at least one row has a value."""
        columns = list(self.kind.columns)
        if self.ranked:
            columns += self.kind.more_columns(self.scored)
        return [
            column
            for column in columns
            if any(read(column, row) is not None for row in self.scored)
        ]

    def remarks(self) -> list[str]:
        """Return the lines to print under the board. Those that warn are `Caution`s."""
        lines: list[str] = []
        for row in self.rows:
            for note in _notes(row, "notes"):
                line = f"{row.method}: {note.removeprefix('Warning: ')}"
                lines.append(Caution(line) if isinstance(note, Caution) else line)
        lines += [f"{row.method} {row.reason}" for row in self.scored if row.reason]
        if partial := [row.method for row in self.scored if "share" in row.provenance]:
            lines.append(f"Some shards' shares are still missing from {', '.join(partial)}.")
        # Every row repeats the task's notes, which are shown once.
        lines += dict.fromkeys(note for row in self.rows for note in _notes(row, "task_notes"))
        if self.ranked:
            lines += map(marked, self.kind.remarks(self.scored))
        return lines


def _notes(row: Row, field: str) -> list[str]:
    """Return the notes in one field of a row's provenance, with warnings as `Caution`s."""
    notes = row.provenance.get(field, ())
    warnings = row.provenance.get("warnings")
    if warnings is None:  # The row is older than that field.
        return list(map(marked, notes))
    return [Caution(note) if note in warnings else note for note in notes]


def read(column: Column, row: Row) -> Metric | float | None:
    """Return a row's value in a column, or None if the row lacks what the column reads.

    A report removes the times from rows that were computed on another machine, for example.
    """
    try:
        return column.value(row)
    except KeyError:
        return None


def number(column: Column, row: Row) -> float | None:
    """Return a row's value in a column, without its interval."""
    value = read(column, row)
    return value.value if isinstance(value, Metric) else value


def group_by_board(rows: Iterable[Row]) -> list[list[Row]]:
    """Group the rows that were measured on the same data, with the same profile and seed."""
    groups = groupby(lambda row: (row.provenance["board"], row.profile, row.seed), rows)
    return list(groups.values())


def rank(rows: Sequence[Row], kind: BaseKind, p_value: Callable[[Row, Row], float]) -> Board:
    """Rank rows by the kind's first column, lowest first.

    Going down the board, a method shares the current rank unless the paired test `p_value` tells
    it apart from the best method of that rank.
    """
    scored = [row for row in rows if row.scored]
    scored.sort(key=lambda row: (number(kind.columns[0], row) or 0.0, row.method))
    ranked = []
    place, leader = 0, None
    for position, row in enumerate(scored, 1):
        if leader is None or p_value(leader, row) < SIGNIFICANCE:
            place, leader = position, row
        ranked.append((place, row))
    return Board(kind, ranked, [row for row in rows if not row.scored])
