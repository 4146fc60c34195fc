"""Formats boards and tables as plain text."""

from collections.abc import Sequence

from qembench._contract.row import Metric, Row
from qembench._contract.specs import Column
from qembench._results.board import Board, read

LEGEND = "[ ] is a 95% interval. = marks methods that a paired test cannot tell apart."

_LARGEST_PLAIN_NUMBER = 1e9  # A smaller number is written out, as 12,000 and not 1.2e+04.


def render(board: Board) -> str:
    """Format a board: its title, its ranking, the methods without figures, and its remarks."""
    first = board.rows[0]
    lines = [f"{first.task}   profile {first.profile}, seed {first.seed}", ""]
    if board.table:
        lines += [*_ranking(board), ""]
    lines += [f"{row.method} {row.status}: {row.reason}" for row in board.unscored]
    lines += board.remarks()
    return "\n".join(map(printable, lines)).rstrip()


def aligned(table: Sequence[Sequence[str]], *, left: Sequence[int]) -> list[str]:
    """Pad a table into lines. The columns numbered in `left` are flush left, the others right."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = []
    for texts in table:
        padded = [
            text.ljust(widths[index]) if index in left else text.rjust(widths[index])
            for index, text in enumerate(texts)
        ]
        lines.append("  ".join(padded).rstrip())
    return lines


def printable(text: str) -> str:
    """Replace control characters, so that a plugin's text cannot move the cursor or end a line."""
    return "".join(character if character.isprintable() else " " for character in text)


def cell(column: Column, row: Row) -> str:
    """Format a row's value in a column, with its interval if the column shows one."""
    value = read(column, row)
    if value is None:
        return "-"
    if not isinstance(value, Metric):
        return _format_number(value, column)
    shows_bound = column.interval if column.bound is None else column.bound
    if shows_bound and value.value == 0 < value.high:
        return f"< {_format_number(value.high, column)}"
    text = _format_number(value.value, column)
    if column.interval:
        text += f" [{_format_number(value.low, column)}, {_format_number(value.high, column)}]"
    return text


def _format_number(number: float, column: Column) -> str:
    text = format(number, column.format).removesuffix(".")
    if "e+" in text and abs(number) < _LARGEST_PLAIN_NUMBER:
        return f"{number:,.0f}"
    return text


def _ranking(board: Board) -> list[str]:
    """Format the table of the methods that have figures, with its heading and its legend."""
    columns = board.columns()
    table = [["rank", "method", *(column.heading for column in columns)]]
    for place, row in board.table:
        table.append([board.place(place), row.method, *(cell(column, row) for column in columns)])
    heading, *body = aligned(table, left=[1])
    rule = "-" * max(map(len, [heading, *body]))
    return [heading, rule, *body, "", LEGEND]
