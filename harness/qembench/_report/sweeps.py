"""A parameter sweep's page, which gathers the boards that differ only in a few numbers."""

import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from toolz import groupby

from qembench._contract.plots import Plot
from qembench._report.page import Page, credits_of, methods_by_mean_rank, names_across
from qembench._report.tables import Cell, Table

_MIN_BOARDS = 3


@dataclass(frozen=True)
class Summary:
    """What a kind concludes from several boards, such as a threshold. Plots are by file name."""

    lines: Sequence[str] = ()
    plots: Mapping[str, Plot] = field(default_factory=dict)


@dataclass(frozen=True)
class Sweep:
    """What the templates show of a sweep. `pages` holds its boards."""

    link: str
    title: str
    pages: Sequence[Page]
    summary: Summary

    @property
    def embedded_pages(self) -> list[Page]:
        """The boards that have no page of their own, and so are shown here in full."""
        return [page for page in self.pages if page.link == self.link]

    @property
    def credits(self) -> list[str]:
        return credits_of(self.pages)

    @property
    def remark(self) -> str:
        """The remark that `notes.toml` makes on every one of its boards, if there is one."""
        remarks = {page.note.remark for page in self.pages}
        return remarks.pop() if len(remarks) == 1 else ""

    @property
    def scores(self) -> Table:
        """A table of each board's scores, for the methods that at least half of the boards rank."""
        boards_with = Counter(method for page in self.pages for method in page.ranks)
        methods = [
            method
            for method in methods_by_mean_rank(self.pages)
            if 2 * boards_with[method] >= len(self.pages)
        ]
        names = names_across(self.pages)
        rows = []
        for page in self.pages:
            title = Cell(page.title, link="" if page.link == self.link else page.link)
            rows.append([title, *(page.score(method)._replace(interval="") for method in methods)])
        return Table(["task", *(names[method].with_signs for method in methods)], rows)


def find_sweeps(pages: Sequence[Page]) -> list[tuple[str, list[Page]]]:
    """List each sweep's name and boards."""
    groups = groupby(lambda page: (page.kind, _sweep_name(page)), pages)
    return [
        (name, members)
        for (_, name), members in groups.items()
        if name and len(members) >= _MIN_BOARDS
    ]


def needs_own_page(page: Page, sweep: Sequence[Page]) -> bool:
    """Say whether a sweep's board is on the front page, or has more methods than is usual there."""
    usual_methods = statistics.median_high(len(member.ranks) for member in sweep)
    return bool(page.note.question) or len(page.ranks) > usual_methods


def summarise(pages: Sequence[Page], file_prefix: str) -> Summary:
    """Ask the boards' kind for its summary of their ranked rows."""
    kind = pages[0].board.kind
    names = names_across(pages)
    rows = [row for page in pages for row in page.board.scored]
    plots = {
        f"{file_prefix}.{number}.svg": names.in_plot(plot)
        for number, plot in enumerate(kind.summary_plots(rows), 1)
    }
    return Summary([names.in_text(line) for line in kind.summary(rows)], plots)


def _sweep_name(page: Page) -> str | None:
    """Name the sweep that a board belongs to, or give None.

    Unless its kind names sweeps, a board belongs to one if its label sets a number. The sweep's
    name is then the label without its numbers.
    """
    kind, row = page.board.kind, page.first_row
    if kind.implements("sweep_of"):
        return next(filter(None, map(kind.sweep_of, page.board.rows)), None)

    parameters = row.provenance["task_parameters"]
    in_label = {name: value for name, value in parameters.items() if f"{name}=" in row.task}
    fixed = [f"{name}={value}" for name, value in in_label.items() if not _is_number(value)]
    if len(fixed) == len(in_label):
        return None
    task = row.provenance["task_name"]
    return f"{task}[{','.join(fixed)}]" if fixed else task


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
