"""The front page's answers: which method is first on each board, and at what cost."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from toolz import groupby

from qembench._report.costs import price
from qembench._report.notes import Notes
from qembench._report.page import Page
from qembench._report.sweeps import entrants_of
from qembench._report.tables import Cell


class Entry(NamedTuple):
    method: Cell
    score: Cell
    price: str


class Answer(NamedTuple):
    """The `rival` is the best method but for the winner and the report's authors' own."""

    page: Page
    winner: Entry
    tied: Sequence[str]
    rival: Entry | None


@dataclass(frozen=True)
class Question:
    heading: str
    pages: Sequence[Page]

    @property
    def context(self) -> str:
        return next((page.note.context for page in self.pages if page.note.context), "")

    @property
    def verdict(self) -> str:
        """Names the methods that are first on at least half of the boards."""
        wins = Counter(method for page in self.pages for method in page.winners)
        entrants = entrants_of(self.pages)
        least = max(len(self.pages) / 2, 2)
        counts = [f"{entrants[m].shown} on {n}" for m, n in wins.most_common() if n >= least]
        return f"First or tied, of {len(self.pages)} boards: {', '.join(counts)}." if counts else ""

    @property
    def answers(self) -> list[Answer]:
        return [_answer(page) for page in self.pages]


def questions(pages: Sequence[Page], notes: Notes) -> list[Question]:
    """Those that the notes ask, in their order. Where they ask none, there is one for each kind."""
    pages = [page for page in pages if page.ranks]
    order = [table["question"] for table in notes.values() if table.get("question")]
    asked = groupby(lambda page: page.note.question, [p for p in pages if p.note.question])
    if asked:
        return [Question(heading, asked[heading]) for heading in sorted(asked, key=order.index)]
    by_kind = groupby(lambda page: page.kind, pages)
    return [Question(f"Which {kind} method?", own) for kind, own in by_kind.items()]


def _answer(page: Page) -> Answer:
    def entry(method: str) -> Entry:
        return Entry(page.name(method), page.score(method), price(page.rows[method]))

    winner, *others = page.ranks
    rival = next((method for method in others if not page.entrants[method].mark.own), None)
    tied = [page.entrants[method].shown for method in page.winners[1:]]
    return Answer(page, entry(winner), tied, entry(rival) if rival else None)
