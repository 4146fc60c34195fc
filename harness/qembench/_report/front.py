"""What the front page says of the boards of one kind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qembench._contract.journal import Caution
from qembench._contract.plots import Plot
from qembench._report.page import Cell, Page, cell


class Winner(NamedTuple):
    page: Page
    methods: list[str]
    score: Cell
    entrants: int
    warned: bool


class Standing(NamedTuple):
    """One method's rank on one board. `tier` is 0 for first place, up to 3 for the lowest third."""

    text: str
    tier: int | None = None
    score: str = ""


@dataclass(frozen=True)
class Section:
    name: str
    pages: Sequence[Page]
    plots: Mapping[str, Plot]
    summary: Sequence[str]

    @property
    def metric(self) -> str:
        return self.pages[0].merged.board.kind.columns[0].heading

    @property
    def winners(self) -> list[Winner]:
        winners = []
        for page in self.pages:
            board = page.merged.board
            first = [row for rank, row in board.ranked if rank == 1]
            score = cell(board.kind.columns[0], first[0]) if first else Cell("-")
            warned = any(isinstance(line, Caution) for line in board.remarks())
            methods = [row.method for row in first]
            winners.append(Winner(page, methods, score, len(board.ranked), warned))
        return winners

    @property
    def methods(self) -> list[str]:
        """Those that are ranked anywhere, by their mean place as a share of the board."""
        places: dict[str, list[float]] = {}
        for board in (page.merged.board for page in self.pages):
            for rank, row in board.ranked:
                places.setdefault(row.method, []).append((rank - 0.5) / len(board.ranked))
        return sorted(places, key=lambda m: (round(sum(places[m]) / len(places[m]), 9), m))

    @property
    def overview(self) -> list[tuple[Page, list[Standing]]]:
        methods = self.methods
        return [(page, [_standing(page, method) for method in methods]) for page in self.pages]

    @property
    def credits(self) -> list[str]:
        return list(dict.fromkeys(page.note.credit for page in self.pages if page.note.credit))


def _standing(page: Page, method: str) -> Standing:
    board = page.merged.board
    for rank, row in board.ranked:
        if row.method == method:
            tier = 0 if rank == 1 else 1 + 3 * (rank - 1) // len(board.ranked)
            return Standing(board.place(rank), tier, cell(board.kind.columns[0], row).text)
    excuses = {row.method: row.status for row in board.unranked}
    return Standing(
        {"skipped": "–", "": ""}.get(status := excuses.get(method, ""), "✕"), None, status
    )
