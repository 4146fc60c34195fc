"""A board as plain text."""

from collections import Counter
from collections.abc import Sequence

from qembench._board import Board
from qembench._contract import Column
from qembench._row import Metric, Row


def render(board: Board) -> str:
    rows = board.rows
    lines = [f"{rows[0].task}   profile {rows[0].profile}, seed {rows[0].seed}", ""]
    if board.ranked:
        lines += [*_ranking(board), ""]
    remarks = [f"{row.method} {row.status}: {row.reason}" for row in board.unranked]
    remarks += [f"{r.method}: {note}" for r in rows for note in r.provenance.get("notes", ())]
    remarks += dict.fromkeys(note for r in rows for note in r.provenance.get("task_notes", ()))
    if board.ranked and hasattr(board.kind, "remarks"):
        remarks += board.kind.remarks([row for _, row in board.ranked])
    return "\n".join(map(printable, lines + remarks)).rstrip()


def aligned(table: Sequence[Sequence[str]], *, left: Sequence[int]) -> list[str]:
    """Lines with the columns in `left` flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        "  ".join(
            text.ljust(widths[i]) if i in left else text.rjust(widths[i])
            for i, text in enumerate(line)
        ).rstrip()
        for line in table
    ]


def printable(text: str) -> str:
    """A plugin's words cannot move the cursor or start a line of their own."""
    return "".join(character if character.isprintable() else " " for character in text)


def _ranking(board: Board) -> list[str]:
    rows = [row for _, row in board.ranked]
    offered = [*board.kind.columns, *getattr(board.kind, "more_columns", lambda rows: ())(rows)]
    columns = [c for c in offered if any(c.value(row) is not None for row in rows)]
    sharers = Counter(place for place, _ in board.ranked)
    table = [["rank", "method", *(column.heading for column in columns)]]
    table += [
        [f"{'=' * (sharers[place] > 1)}{place}", row.method, *(_cell(c, row) for c in columns)]
        for place, row in board.ranked
    ]
    heading, *body = aligned(table, left=[1])
    legend = "[ ] is a 95% interval. = marks methods that a paired test cannot tell apart."
    return [heading, "-" * max(map(len, [heading, *body])), *body, "", legend]


def _cell(column: Column, row: Row) -> str:
    def text(number: float) -> str:
        shown = format(number, column.format).removesuffix(".")
        return f"{number:,.0f}" if "e+" in shown and abs(number) < 1e9 else shown

    value = column.value(row)
    if not isinstance(value, Metric):
        return "-" if value is None else text(value)
    if not column.interval:
        return text(value.value)
    if value.value == 0 < value.high:
        return f"< {text(value.high)}"
    return f"{text(value.value)} [{text(value.low)}, {text(value.high)}]"
