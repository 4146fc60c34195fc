"""One page for the boards that differ only in a few numbers."""

import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from toolz import groupby

from qembench._contract.plots import Plot
from qembench._report.names import Entrants
from qembench._report.page import Page
from qembench._report.tables import Cell, Table
from qembench.abilities import HasSummary, HasSummaryPlots, HasSweeps, has

_LEAST_BOARDS = 3


@dataclass(frozen=True)
class Summary:
    """What a kind draws from several boards."""

    lines: Sequence[str]
    plots: Mapping[str, Plot]


@dataclass(frozen=True)
class Sweep:
    file: str
    title: str
    pages: Sequence[Page]
    summary: Summary

    @property
    def link(self) -> str:
        return f"sweeps/{self.file}"

    @property
    def folded(self) -> list[Page]:
        """The boards that have no page but this one."""
        return [page for page in self.pages if page.link == self.link]

    @property
    def credits(self) -> list[str]:
        return credits_of(self.pages)

    @property
    def remark(self) -> str:
        """What the notes say of every one of its boards."""
        first, *others = {page.note.remark for page in self.pages}
        return "" if others else first

    @property
    def scores(self) -> Table:
        """Of the methods that are on at least half of its boards."""
        counts = Counter(method for page in self.pages for method in page.ranks)
        methods = [m for m in by_place(self.pages) if 2 * counts[m] >= len(self.pages)]
        entrants = entrants_of(self.pages)
        return Table(
            ["task", *(entrants[method].shown for method in methods)],
            [
                [
                    Cell(page.title, link=page.link * (page.link != self.link)),
                    *(page.score(method)._replace(interval="") for method in methods),
                ]
                for page in self.pages
            ],
        )


def sweeps_among(pages: Sequence[Page]) -> dict[tuple[str, str], list[Page]]:
    """By kind and name."""
    groups = groupby(lambda page: (page.kind, _sweep_of(page)), pages)
    return {key: own for key, own in groups.items() if key[1] and len(own) >= _LEAST_BOARDS}


def stands_alone(page: Page, sweep: Sequence[Page]) -> bool:
    """A board that the front page shows, or that has more methods than the rest, keeps its page."""
    usual = statistics.median_high(len(each.ranks) for each in sweep)
    return bool(page.note.question) or len(page.ranks) > usual


def summarise(pages: Sequence[Page], prefix: str) -> Summary:
    kind, entrants = pages[0].board.kind, entrants_of(pages)
    rows = [row for page in pages for row in page.board.scored]
    plots = kind.summary_plots(rows) if has(kind, HasSummaryPlots) else ()
    return Summary(
        [*map(entrants.worded, kind.summary(rows) if has(kind, HasSummary) else ())],
        {f"{prefix}.{n}.svg": entrants.drawn(plot) for n, plot in enumerate(plots, 1)},
    )


def by_place(pages: Sequence[Page]) -> list[str]:
    """The methods that are ranked anywhere, by their mean place as a share of the board."""
    places: dict[str, list[float]] = {}
    for page in pages:
        for method, rank in page.ranks.items():
            places.setdefault(method, []).append((rank - 0.5) / len(page.ranks))
    return sorted(places, key=lambda method: (round(statistics.fmean(places[method]), 9), method))


def entrants_of(pages: Sequence[Page]) -> Entrants:
    """Without their caveats, which are of single boards."""
    return Entrants({label: e.plain for page in pages for label, e in page.entrants.items()})


def credits_of(pages: Sequence[Page]) -> list[str]:
    return list(dict.fromkeys(page.note.credit for page in pages if page.note.credit))


def _sweep_of(page: Page) -> str | None:
    """Unless the kind says, it is the task's name with the parameters that are not numbers."""
    row, kind = page.first, page.board.kind
    if has(kind, HasSweeps):
        return next(filter(None, map(kind.sweep_of, page.board.rows)), None)
    name, settings = row.provenance["task_name"], row.provenance["task_parameters"]
    words = [
        f"{key}={value}"
        for key, value in settings.items()
        if not _is_number(value) and f"{key}=" in row.task
    ]
    varies = any(f"{key}=" in row.task and _is_number(value) for key, value in settings.items())
    return (f"{name}[{','.join(words)}]" if words else name) if varies else None


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
