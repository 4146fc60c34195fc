"""Arranges a report's boards into pages: of tasks, of parameter sweeps and of methods."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from toolz import groupby

from qembench._contract.plots import Plot
from qembench._contract.row import Row
from qembench._planning.registry import Registry
from qembench._report.front import Question, questions
from qembench._report.merge import MergedBoard, merged_boards
from qembench._report.methods import Appearance, MethodPage
from qembench._report.names import FileNames, MethodName, MethodNames
from qembench._report.notes import Notes, note_for, read_notes
from qembench._report.overview import Section
from qembench._report.page import Page, credits_of
from qembench._report.sweeps import Summary, Sweep, find_sweeps, needs_own_page, summarise
from qembench._results.collection import Collection


@dataclass(frozen=True)
class Site:
    """All that a report's templates show.

    Attributes:
        pages: Every board.
        tasks: The boards that have a page of their own. The others are on a sweep's page.
        sections: The parts of the page of all boards, one for each kind.
        questions: The parts of the front page.
    """

    pages: Sequence[Page]
    tasks: Sequence[Page]
    sweeps: Sequence[Sweep]
    methods: Sequence[MethodPage]
    sections: Sequence[Section]
    questions: Sequence[Question]

    @property
    def credits(self) -> list[str]:
        return credits_of(self.pages)

    @property
    def has_own_methods(self) -> bool:
        """Whether the report's authors made any of its methods."""
        return any(method.is_own for method in self.methods)

    @property
    def plots(self) -> dict[str, Plot]:
        """Every plot, by file name."""
        sources: list[Page | Summary] = [
            *self.pages,
            *(section.summary for section in self.sections),
            *(sweep.summary for sweep in self.sweeps),
        ]
        return {name: plot for source in sources for name, plot in source.plots.items()}


def site_of(collection: Collection) -> Site:
    """Merge a collection's rows into boards, and lay out the pages that show them."""
    notes = read_notes(collection.folders)
    registry = collection.registry
    boards = sorted(merged_boards(collection), key=lambda merged: _sort_key(merged, registry))
    pages, sweeps = _gather_sweeps(_board_pages(boards, notes, registry))
    tasks = [page for page in pages if page.link.startswith("tasks/")]

    sections = []
    for kind, kind_pages in groupby(lambda page: page.kind, pages).items():
        # A kind that names its sweeps is summarised on each sweep's page, and any other here.
        summary = Summary()
        if not kind_pages[0].board.kind.implements("sweep_of"):
            summary = summarise(kind_pages, f"all/{FileNames().new(kind)}")
        kind_tasks = [page for page in tasks if page.kind == kind]
        kind_sweeps = [sweep for sweep in sweeps if sweep.pages[0].kind == kind]
        sections.append(Section(kind, kind_tasks, kind_sweeps, summary))

    methods = _method_pages(pages, registry)
    return Site(pages, tasks, sweeps, methods, sections, questions(tasks, notes))


def _sort_key(merged: MergedBoard, registry: Registry) -> tuple[int, int, list[float | str]]:
    """Order boards by kind and task as they are registered, then by label, with d=9 before d=11."""
    row = merged.board.rows[0]
    kinds = list(registry.entries["kind"])
    task_name = row.provenance["task_name"]
    tasks = [*registry.entries["task"], task_name]  # one that is not installed comes last
    text_and_numbers = re.split(r"(\d+(?:\.\d+)?)", row.task)
    label = [float(part) if index % 2 else part for index, part in enumerate(text_and_numbers)]
    return kinds.index(row.provenance["kind"]), tasks.index(task_name), label


def _board_pages(boards: Sequence[MergedBoard], notes: Notes, registry: Registry) -> list[Page]:
    """Give each board a page of its own, with a distinct title and file name."""
    first_rows = [merged.board.rows[0] for merged in boards]
    page_files, method_files = FileNames(), FileNames()
    method_links: dict[tuple[str, str], str] = {}  # by kind and method

    pages = []
    for merged, row, title in zip(boards, first_rows, _titles(first_rows, notes), strict=True):
        note = note_for(row, notes)
        names = MethodNames()
        for method_row in merged.board.rows:
            method = MethodName(method_row.method, note.on_method(method_row.method))
            key = row.provenance["kind"], method.family
            if key not in method_links:
                method_links[key] = f"methods/{method_files.new(method.family)}"
            names[method.label] = replace(method, link=method_links[key])

        file = page_files.new(title)
        task = registry.entries["task"].get(row.provenance["task_name"])
        page = Page(
            file=file,
            link=f"tasks/{file}",
            title=title,
            merged=merged,
            spec=task.spec if task else None,
            note=note,
            names=names,
        )
        pages.append(page)
    return pages


def _titles(rows: Sequence[Row], notes: Notes) -> list[str]:
    """Title each row's board, adding its profile and its data's digest where they are needed."""
    plain_titles = [(note_for(row, notes).title or row.task, row.profile) for row in rows]
    uses = Counter(plain_titles)
    titles = []
    for row, (title, profile) in zip(rows, plain_titles, strict=True):
        is_ambiguous = uses[title, profile] > 1
        if profile != "standard":
            title += f" ({profile})"
        if is_ambiguous:
            title += f" (data {row.provenance['board'][:6]})"
        titles.append(title)
    return titles


def _gather_sweeps(pages: Sequence[Page]) -> tuple[list[Page], list[Sweep]]:
    """Make the sweeps' pages, and relink the boards that need no page of their own to those."""
    by_file = {page.file: page for page in pages}
    files = FileNames()
    sweeps = []
    for name, members in find_sweeps(pages):
        title = next((page.note.sweep for page in members if page.note.sweep), name)
        link = f"sweeps/{files.new(title)}"
        for page in members:
            if not needs_own_page(page, members):
                by_file[page.file] = replace(page, link=link)
        relinked = [by_file[page.file] for page in members]
        summary = Summary()
        if members[0].board.kind.implements("sweep_of"):
            summary = summarise(relinked, link)
        sweeps.append(Sweep(link, title, relinked, summary))
    return list(by_file.values()), sweeps


def _method_pages(pages: Sequence[Page], registry: Registry) -> list[MethodPage]:
    appearances = [Appearance(page, method) for page in pages for method in page.names.values()]
    by_link = groupby(lambda appearance: appearance.method.link, appearances)
    method_pages = []
    for link in sorted(by_link):
        entry = registry.entries["method"].get(by_link[link][0].method.family)
        method_pages.append(MethodPage(link, entry.spec if entry else None, by_link[link]))
    return method_pages
