"""Tables, in a form that both Markdown and HTML can show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qembench._contract.row import Metric, Row
from qembench._contract.specs import Column
from qembench._results import terminal
from qembench._results.board import number, read


class Cell(NamedTuple):
    """`link` is a page's path from the top of the site, without its suffix."""

    text: str
    order: float | None = None
    interval: str = ""
    link: str = ""
    best: bool = False


@dataclass(frozen=True)
class Table:
    """`words` holds the columns that are not numbers, and `best` the rows in first place."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    words: Sequence[int] = (0,)
    best: Sequence[int] = ()


def cell(column: Column, row: Row) -> Cell:
    text, bracket, interval = terminal.cell(column, row).partition(" [")
    shown = isinstance(read(column, row), Metric) and bracket
    return Cell(text, number(column, row), f"[{interval}" if shown else "")
