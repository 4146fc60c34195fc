"""Tables, in a form that both the Markdown and the HTML templates can show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qembench._contract.row import Metric, Row
from qembench._contract.specs import Column
from qembench._results import terminal
from qembench._results.board import number, read


class Cell(NamedTuple):
    """One cell of a table.

    Attributes:
        order: The number by which a browser sorts the column.
        interval: A confidence interval, shown smaller after the text.
        link: A page's path from the top of the site, without its suffix.
        best: Whether the text is bold, for first place.
    """

    text: str
    order: float | None = None
    interval: str = ""
    link: str = ""
    best: bool = False


@dataclass(frozen=True)
class Table:
    """A table with headings.

    Attributes:
        text_columns: The indices of the columns that hold words, which are aligned left.
        winning_rows: The indices of the rows in first place.
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: Sequence[int] = (0,)
    winning_rows: Sequence[int] = ()


def figure_cell(column: Column, row: Row) -> Cell:
    """Format a row's value in a column as the terminal does, with its interval kept apart."""
    text, bracket, interval = terminal.cell(column, row).partition(" [")
    has_interval = bracket and isinstance(read(column, row), Metric)
    return Cell(text, number(column, row), f"[{interval}" if has_interval else "")
