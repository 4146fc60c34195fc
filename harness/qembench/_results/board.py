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
        unranked: The rows that have figures but do not compete; see `why_unranked`.
        unscored: The rows that were skipped or that failed.
    """

    kind: BaseKind
    ranked: Sequence[tuple[int, Row]]
    unranked: Sequence[Row]
    unscored: Sequence[Row]

    @property
    def scored(self) -> list[Row]:
        """The ranked rows, without their ranks."""
        return [row for _, row in self.ranked]

    @property
    def table(self) -> list[tuple[int | None, Row]]:
        """Each row that has figures, with its rank or None. The unranked rows come last."""
        return [*self.ranked, *((None, row) for row in self.unranked)]

    @property
    def rows(self) -> list[Row]:
        return [*self.scored, *self.unranked, *self.unscored]

    def place(self, rank: int | None) -> str:
        """Format a rank, with "=" before it if several methods share it, or no rank as "-"."""
        if rank is None:
            return "-"
        is_shared = sum(rank == other for other, _ in self.ranked) > 1
        return f"={rank}" if is_shared else str(rank)

    def columns(self) -> list[Column]:
        """Return the kind's columns for which at least one row has a value."""
        columns = list(self.kind.columns)
        shown = [row for _, row in self.table]
        if shown:
            columns += self.kind.more_columns(shown)
        return [column for column in columns if any(read(column, row) is not None for row in shown)]

    def remarks(self) -> list[str]:
        """Return the lines to print under the board. Those that warn are `Caution`s."""
        shown = [row for _, row in self.table]
        lines = [f"{row.method} is not ranked: {why_unranked(row)}" for row in self.unranked]
        for row in self.rows:
            for note in _notes(row, "notes"):
                line = f"{row.method}: {note.removeprefix('Warning: ')}"
                lines.append(Caution(line) if isinstance(note, Caution) else line)
        lines += [f"{row.method} {row.reason}" for row in shown if row.reason]
        if partial := [row.method for row in shown if "share" in row.provenance]:
            lines.append(f"Some shards' shares are still missing from {', '.join(partial)}.")
        # Every row repeats the task's notes, which are shown once.
        lines += dict.fromkeys(note for row in self.rows for note in _notes(row, "task_notes"))
        if shown:
            lines += map(marked, self.kind.remarks(shown))
        return lines


def why_unranked(row: Row) -> str | None:
    """Return the reason that a kind gave for showing a row's figures without a rank, if any.

    Such a row takes no part in ranks, paired tests, plots or summaries.
    """
    return row.provenance.get("unranked")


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
    competing = [row for row in scored if not why_unranked(row)]
    ranked = []
    place, leader = 0, None
    for position, row in enumerate(competing, 1):
        if leader is None or p_value(leader, row) < SIGNIFICANCE:
            place, leader = position, row
        ranked.append((place, row))
    unranked = [row for row in scored if why_unranked(row)]
    return Board(kind, ranked, unranked, [row for row in rows if not row.scored])
