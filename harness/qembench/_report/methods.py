"""A method's page in a report: its rank on every board, and where it could not run."""

import shlex
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qembench._contract.specs import Spec
from qembench._report.costs import describe_cost
from qembench._report.names import OWN_SIGN, MethodName
from qembench._report.page import Page, credits_of
from qembench._report.tables import Cell, Table
from qembench._results.board import why_unranked
from qembench._results.terminal import printable


class Appearance(NamedTuple):
    """One variant of a method, such as `zne[factory=linear]`, on one board."""

    page: Page
    method: MethodName

    @property
    def rank(self) -> int | None:
        return self.page.ranks.get(self.method.label)


@dataclass(frozen=True)
class MethodPage:
    """What the templates show of a method. `spec` is None if its plugin is not installed."""

    link: str
    spec: Spec | None
    appearances: Sequence[Appearance]

    @property
    def family(self) -> str:
        """The method's name without its parameters."""
        return self.appearances[0].method.family

    @property
    def kind(self) -> str:
        return self.appearances[0].page.kind

    @property
    def is_own(self) -> bool:
        """Whether the report's authors made the method."""
        return any(method.note.own for _, method in self.appearances)

    @property
    def title(self) -> str:
        return f"{self.family}\xa0{OWN_SIGN}" if self.is_own else self.family

    @property
    def summary(self) -> str:
        if self.appearances[0].method.is_recorded:
            return "Predictions that came with the data. They were not made or timed here."
        return self.spec.summary if self.spec else ""

    @property
    def credits(self) -> list[str]:
        return credits_of([page for page, _ in self._ranked])

    @property
    def record(self) -> str:
        """A sentence that counts the boards on which the method is first."""
        boards = {page.file for page, _ in self._ranked}
        wins = {appearance.page.file for appearance in self._ranked if appearance.rank == 1}
        if not boards:
            return "It is ranked on no board."
        return f"First or tied on {len(wins)} of the {len(boards)} boards that rank it."

    @property
    def caveats(self) -> list[str]:
        return [
            f"{page.title}: {method.note.caveat}"
            for page, method in self.appearances
            if method.note.caveat
        ]

    @property
    def results(self) -> Table:
        """A table with a line for each board that ranks the method."""
        show_variants = any(method.with_signs != self.title for _, method in self._ranked)
        headings = ["task", "rank", self.appearances[0].page.metric, "the board's best", "cost"]
        if show_variants:
            headings.insert(1, "as")

        rows = []
        for page, method in self._ranked:
            rank = page.ranks[method.label]
            cells = [
                page.heading,
                Cell(f"{page.board.place(rank)} of {len(page.ranks)}", rank),
                page.score(method.label)._replace(best=False),
                page.score(page.winners[0])._replace(best=False, interval=""),
                Cell(describe_cost(page.rows[method.label])),
            ]
            if show_variants:
                cells.insert(1, Cell(method.with_signs))
            rows.append(cells)

        last = len(headings) - 1
        text_columns = (0, 1, last) if show_variants else (0, last)
        winning_rows = [i for i, appearance in enumerate(self._ranked) if appearance.rank == 1]
        return Table(headings, rows, text_columns, winning_rows)

    @property
    def not_ranked(self) -> dict[str, list[str]]:
        """For each reason that the method was not ranked, the titles of the boards."""
        titles = defaultdict(list)
        for page, method in self.appearances:
            if method.label not in page.ranks:
                row = page.rows[method.label]
                outcome = f"{row.status}: {row.reason}"
                if row.scored:
                    outcome = f"is not ranked: {why_unranked(row)}"
                titles[f"{row.method} {outcome}"].append(page.title)
        return dict(titles)

    @property
    def commands(self) -> str:
        """The commands that describe, run and fit the method."""
        name = printable(shlex.quote(self.family))
        return (
            f"qembench show {name}\n"
            f"qembench run --task TASK --method {name}\n"
            f"qembench fit --task TASK --method {name} --out FILE"
        )

    @property
    def _ranked(self) -> list[Appearance]:
        return [appearance for appearance in self.appearances if appearance.rank]
