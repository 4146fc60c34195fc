"""The report's page of all boards: which method won each, and every method's rank."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qembench._report.page import Page, methods_by_mean_rank, names_across
from qembench._report.sweeps import Summary, Sweep
from qembench._report.tables import Cell, Table


class RankCell(NamedTuple):
    """One method's rank on one board.

    Attributes:
        text: The rank, or a sign for a method that has none.
        tier: Sets the colour: 0 for first place, then 1 to 3 for the thirds of the board.
        tooltip: The method's score, or its status.
    """

    text: str
    tier: int | None = None
    tooltip: str = ""


@dataclass(frozen=True)
class Section:
    """The boards of one kind. `pages` leaves out those that are shown only on a sweep's page."""

    name: str
    pages: Sequence[Page]
    sweeps: Sequence[Sweep]
    summary: Summary

    @property
    def winners(self) -> Table:
        """A table of each board's first place."""
        headings = ["task", "first place", f"best {self.pages[0].metric}", "methods", "seeds"]
        return Table(headings, [_winners_row(page) for page in self.pages], text_columns=(0, 1))

    @property
    def methods(self) -> dict[str, str]:
        """The name of each method that was run here, by its label, best first."""
        names = names_across(self.pages)
        return {
            label: names[label].with_signs
            for label in methods_by_mean_rank(self.pages)
            if not names[label].is_recorded
        }

    @property
    def rank_grid(self) -> list[tuple[Page, list[RankCell]]]:
        """For each board, the rank of each of `methods`."""
        methods = self.methods
        return [(page, [_rank_cell(page, method) for method in methods]) for page in self.pages]


def _winners_row(page: Page) -> list[Cell]:
    best_score = Cell("-")
    if page.winners:
        best_score = page.score(page.winners[0])._replace(best=False)
    num_methods, num_seeds = len(page.ranks), len(page.merged.seeds)
    return [
        page.heading,
        Cell(" = ".join(page.names[method].with_signs for method in page.winners)),
        best_score,
        Cell(str(num_methods), num_methods),
        Cell(str(num_seeds), num_seeds),
    ]


def _rank_cell(page: Page, method: str) -> RankCell:
    if method in page.ranks:
        rank = page.ranks[method]
        tier = 0 if rank == 1 else 1 + 3 * (rank - 1) // len(page.ranks)
        return RankCell(page.board.place(rank), tier, page.score(method).text)
    if method not in page.rows:
        return RankCell("")
    if page.rows[method].scored:
        return RankCell("–", tooltip="not ranked")
    status = page.rows[method].status
    return RankCell("–" if status == "skipped" else "✕", tooltip=status)
