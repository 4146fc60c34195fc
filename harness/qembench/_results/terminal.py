"""A board as plain text."""

from collections.abc import Sequence

from qembench._contract.row import Metric, Row
from qembench._contract.specs import Column
from qembench._results.board import Board, read

LEGEND = "[ ] is a 95% interval. = marks methods that a paired test cannot tell apart."


def render(board: Board) -> str:
    rows = board.rows
    lines = [f"{rows[0].task}   profile {rows[0].profile}, seed {rows[0].seed}", ""]
    if board.ranked:
        lines += [*_ranking(board), ""]
    lines += [f"{row.method} {row.status}: {row.reason}" for row in board.unranked]
    return "\n".join(map(printable, lines + board.remarks())).rstrip()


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
    columns = board.columns()
    table = [["rank", "method", *(column.heading for column in columns)]]
    table += [
        [board.place(place), row.method, *(cell(c, row) for c in columns)]
        for place, row in board.ranked
    ]
    heading, *body = aligned(table, left=[1])
    return [heading, "-" * max(map(len, [heading, *body])), *body, "", LEGEND]


def cell(column: Column, row: Row) -> str:
    def text(number: float) -> str:
        shown = format(number, column.format).removesuffix(".")
        return f"{number:,.0f}" if "e+" in shown and abs(number) < 1e9 else shown

    value = read(column, row)
    if not isinstance(value, Metric):
        return "-" if value is None else text(value)
    if value.value == 0 < value.high and (column.interval or column.bound):
        return f"< {text(value.high)}"
    if not column.interval:
        return text(value.value)
    return f"{text(value.value)} [{text(value.low)}, {text(value.high)}]"
