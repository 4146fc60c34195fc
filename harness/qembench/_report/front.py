"""The front page of a report: which method is first on each board, and at what cost."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from toolz import groupby

from qembench._report.costs import describe_cost
from qembench._report.notes import Notes
from qembench._report.page import Page, names_across
from qembench._report.tables import Cell


class Result(NamedTuple):
    """One method's name, score and cost on one board."""

    method: Cell
    score: Cell
    cost: str


class Answer(NamedTuple):
    """One board's line on the front page.

    Attributes:
        tied: The names of the other methods in first place.
        rival: The best method apart from the winner and those that the report's authors made.
    """

    page: Page
    winner: Result
    tied: Sequence[str]
    rival: Result | None


@dataclass(frozen=True)
class Question:
    """A section of the front page, with the boards that answer its heading."""

    heading: str
    pages: Sequence[Page]

    @property
    def context(self) -> str:
        """The paragraph under the heading, from the first board whose note has one."""
        return next((page.note.context for page in self.pages if page.note.context), "")

    @property
    def verdict(self) -> str:
        """A sentence that names the methods that win half of the boards, and at least two."""
        wins = Counter(method for page in self.pages for method in page.winners)
        names = names_across(self.pages)
        wins_needed = max(len(self.pages) / 2, 2)
        leaders = [
            f"{names[method].with_signs} on {count}"
            for method, count in wins.most_common()
            if count >= wins_needed
        ]
        if not leaders:
            return ""
        return f"First or tied, of {len(self.pages)} boards: {', '.join(leaders)}."

    @property
    def answers(self) -> list[Answer]:
        return [_answer(page) for page in self.pages]


def questions(pages: Sequence[Page], notes: Notes) -> list[Question]:
    """Group the boards under the questions that the notes ask, or else under one for each kind."""
    ranked = [page for page in pages if page.ranks]
    with_question = [page for page in ranked if page.note.question]
    if with_question:
        order = [table["question"] for table in notes.values() if table.get("question")]
        by_question = groupby(lambda page: page.note.question, with_question)
        headings = sorted(by_question, key=order.index)
        return [Question(heading, by_question[heading]) for heading in headings]
    by_kind = groupby(lambda page: page.kind, ranked)
    return [Question(f"Which {kind} method?", boards) for kind, boards in by_kind.items()]


def _answer(page: Page) -> Answer:
    winner, *others = page.ranks
    rival = next((method for method in others if not page.names[method].note.own), None)
    tied = [page.names[method].with_signs for method in page.winners[1:]]
    return Answer(page, _result(page, winner), tied, _result(page, rival) if rival else None)


def _result(page: Page, method: str) -> Result:
    return Result(page.method_cell(method), page.score(method), describe_cost(page.rows[method]))
