"""The page of all boards: who won each, and every method's rank."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qembench._report.page import Page
from qembench._report.sweeps import Summary, Sweep, by_place, entrants_of
from qembench._report.tables import Cell, Table


class Standing(NamedTuple):
    """One method's rank on one board. `tier` is 0 for first place, up to 3 for the lowest third."""

    text: str
    tier: int | None = None
    score: str = ""


@dataclass(frozen=True)
class Section:
    """The boards of one kind. `pages` leaves out those that are only points of a sweep."""

    name: str
    pages: Sequence[Page]
    sweeps: Sequence[Sweep]
    summary: Summary

    @property
    def winners(self) -> Table:
        rows = []
        for page in self.pages:
            seeds, methods = len(page.merged.seeds), len(page.ranks)
            rows.append([
                page.heading,
                Cell(" = ".join(page.entrants[method].shown for method in page.winners)),
                page.score(page.winners[0])._replace(best=False) if page.winners else Cell("-"),
                Cell(str(methods), methods),
                Cell(str(seeds), seeds),
            ])  # fmt: skip
        best = f"best {self.pages[0].metric}"
        return Table(["task", "first place", best, "methods", "seeds"], rows, words=(0, 1))

    @property
    def methods(self) -> dict[str, str]:
        """The name of each, by its label."""
        entrants = entrants_of(self.pages)
        labels = [label for label in by_place(self.pages) if not entrants[label].recorded]
        return {label: entrants[label].shown for label in labels}

    @property
    def standings(self) -> list[tuple[Page, list[Standing]]]:
        methods = self.methods
        return [(page, [_standing(page, method) for method in methods]) for page in self.pages]


def _standing(page: Page, method: str) -> Standing:
    if rank := page.ranks.get(method):
        tier = 0 if rank == 1 else 1 + 3 * (rank - 1) // len(page.ranks)
        return Standing(page.board.place(rank), tier, page.score(method).text)
    status = next((row.status for row in page.board.unranked if row.method == method), "")
    return Standing({"skipped": "–", "": ""}.get(status, "✕"), None, status)
