"""What a method's page says: where it stands on every board, and where it could not run."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from toolz import groupby

from qembench._contract.row import Row
from qembench._contract.specs import Spec
from qembench._report.costs import price
from qembench._report.names import OWN, Entrant
from qembench._report.page import Page
from qembench._report.sweeps import credits_of
from qembench._report.tables import Cell, Table
from qembench._results.terminal import printable


@dataclass(frozen=True)
class Method:
    """`entries` holds each of its variants on each board."""

    link: str
    spec: Spec | None
    entries: Sequence[tuple[Page, Entrant]]

    @property
    def family(self) -> str:
        return self.entries[0][1].family

    @property
    def kind(self) -> str:
        return self.entries[0][0].kind

    @property
    def own(self) -> bool:
        return any(entrant.mark.own for _, entrant in self.entries)

    @property
    def title(self) -> str:
        return self.family + f"\xa0{OWN}" * self.own

    @property
    def summary(self) -> str:
        if self.entries[0][1].recorded:
            return "Predictions that came with the data. They were not made or timed here."
        return self.spec.summary if self.spec else ""

    @property
    def credits(self) -> list[str]:
        return credits_of([page for page, *_ in self._ranked()])

    @property
    def record(self) -> str:
        boards = {page.file for page, *_ in self._ranked()}
        wins = {page.file for page, _, rank in self._ranked() if rank == 1}
        if not boards:
            return "It is ranked on no board."
        return f"First or tied on {len(wins)} of the {len(boards)} boards that rank it."

    @property
    def caveats(self) -> list[str]:
        return [f"{page.title}: {e.mark.caveat}" for page, e in self.entries if e.mark.caveat]

    @property
    def results(self) -> Table:
        ranked = list(self._ranked())
        variants = any(entrant.shown != self.title for _, entrant, _ in ranked)
        metric, rows = self.entries[0][0].metric, []
        for page, entrant, rank in ranked:
            rows.append([
                page.heading,
                *[Cell(entrant.shown)] * variants,
                Cell(f"{page.board.place(rank)} of {len(page.ranks)}", rank),
                page.score(entrant.label)._replace(best=False),
                page.score(page.winners[0])._replace(best=False, interval=""),
                Cell(price(page.rows[entrant.label])),
            ])  # fmt: skip
        headings = ["task", *["as"] * variants, "rank", metric, "the board's best", "cost"]
        best = [index for index, (*_, rank) in enumerate(ranked) if rank == 1]
        return Table(headings, rows, words=(0, int(variants), len(headings) - 1), best=best)

    @property
    def excuses(self) -> dict[str, list[str]]:
        """For each reason that it was not ranked, the titles of the boards."""

        def reason(row: Row) -> str:
            return f"{row.method} {row.status}: {row.reason}"

        rows = [(p, p.rows[e.label]) for p, e in self.entries if e.label not in p.ranks]
        groups = groupby(lambda pair: reason(pair[1]), rows)
        return {why: [page.title for page, _ in pairs] for why, pairs in groups.items()}

    @property
    def commands(self) -> str:
        name = printable(shlex.quote(self.family))
        return (
            f"qembench show {name}\n"
            f"qembench run --task TASK --method {name}\n"
            f"qembench fit --task TASK --method {name} --out FILE"
        )

    def _ranked(self) -> Iterator[tuple[Page, Entrant, int]]:
        for page, entrant in self.entries:
            if rank := page.ranks.get(entrant.label):
                yield page, entrant, rank
