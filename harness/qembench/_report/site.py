"""Sorts merged boards into pages: of tasks, of sweeps and of methods."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from toolz import groupby

from qembench._contract.plots import Plot
from qembench._contract.row import Row
from qembench._planning.registry import Registry
from qembench._report.front import Question, questions
from qembench._report.merge import Merged, merged_boards
from qembench._report.methods import Method
from qembench._report.names import Entrant, Entrants, Files
from qembench._report.notes import Notes, note_for, read_notes
from qembench._report.overview import Section
from qembench._report.page import Page
from qembench._report.sweeps import (
    Summary,
    Sweep,
    credits_of,
    stands_alone,
    summarise,
    sweeps_among,
)
from qembench._results.archive import Collection
from qembench.abilities import HasSweeps, has


@dataclass(frozen=True)
class Site:
    """`pages` has every board, and `tasks` those with a page of their own."""

    pages: Sequence[Page]
    tasks: Sequence[Page]
    sweeps: Sequence[Sweep]
    methods: Sequence[Method]
    sections: Sequence[Section]
    questions: Sequence[Question]

    @property
    def credits(self) -> list[str]:
        return credits_of(self.pages)

    @property
    def has_own(self) -> bool:
        return any(method.own for method in self.methods)

    @property
    def plots(self) -> dict[str, Plot]:
        sources: list[Page | Summary] = [*self.pages, *(each.summary for each in self.sections)]
        sources += [sweep.summary for sweep in self.sweeps]
        return {name: plot for source in sources for name, plot in source.plots.items()}


def site_of(collection: Collection) -> Site:
    notes, registry = read_notes(collection.folders), collection.registry
    boards = sorted(merged_boards(collection), key=functools.partial(_order, registry))
    pages, sweeps = _folded(_pages(boards, notes, registry))
    tasks = [page for page in pages if page.link.startswith("tasks/")]
    sections = []
    for kind, own in groupby(lambda page: page.kind, pages).items():
        by_sweep, prefix = has(own[0].board.kind, HasSweeps), f"all/{Files().take(kind)}"
        sections.append(
            Section(
                kind,
                [page for page in tasks if page.kind == kind],
                [sweep for sweep in sweeps if sweep.pages[0].kind == kind],
                Summary((), {}) if by_sweep else summarise(own, prefix),
            )
        )
    return Site(pages, tasks, sweeps, _methods(pages, registry), sections, questions(tasks, notes))


def _order(registry: Registry, merged: Merged) -> tuple[object, ...]:
    row, kinds, names = merged.board.rows[0], registry.entries["kind"], registry.entries["task"]
    name, digits = row.provenance["task_name"], re.split(r"(\d+(?:\.\d+)?)", row.task)
    natural = [float(part) if i % 2 else part for i, part in enumerate(digits)]
    return [*kinds].index(row.provenance["kind"]), [*names, name].index(name), natural


def _pages(boards: Sequence[Merged], notes: Notes, registry: Registry) -> list[Page]:
    def title_of(row: Row) -> str:
        return note_for(row, notes).title or row.task

    firsts = [merged.board.rows[0] for merged in boards]
    titles = Counter((title_of(row), row.profile) for row in firsts)
    pages, files, method_files = [], Files(), Files()

    @functools.cache
    def link_of(kind: str, family: str) -> str:
        return f"methods/{method_files.take(family)}"

    for merged, row in zip(boards, firsts, strict=True):
        note, task = note_for(row, notes), registry.entries["task"].get(row.provenance["task_name"])
        title = title_of(row)
        title += f" ({row.profile})" * (row.profile != "standard")
        title += f" (data {row.provenance['board'][:6]})" * (titles[title_of(row), row.profile] > 1)
        entrants = Entrants()
        for label in (each.method for each in merged.board.rows):
            entrant = Entrant(label, note.mark(label))
            entrants[label] = replace(entrant, link=link_of(row.provenance["kind"], entrant.family))
        pages.append(
            Page(
                file=(file := files.take(title)),
                link=f"tasks/{file}",
                title=title,
                merged=merged,
                spec=task.spec if task else None,
                note=note,
                entrants=entrants,
            )
        )
    return pages


def _folded(pages: Sequence[Page]) -> tuple[list[Page], list[Sweep]]:
    """The pages, with a sweep's points moved to its own."""
    placed, sweeps, files = {page.file: page for page in pages}, [], Files()
    for (_, name), own in sweeps_among(pages).items():
        title = next((page.note.sweep for page in own if page.note.sweep), name)
        file = files.take(title)
        placed |= {
            p.file: replace(p, link=f"sweeps/{file}") for p in own if not stands_alone(p, own)
        }
        points = [placed[page.file] for page in own]
        by_sweep = has(own[0].board.kind, HasSweeps)
        summary = summarise(points, f"sweeps/{file}") if by_sweep else Summary((), {})
        sweeps.append(Sweep(file, title, points, summary))
    return list(placed.values()), sweeps


def _methods(pages: Iterable[Page], registry: Registry) -> list[Method]:
    entries = [(page, entrant) for page in pages for entrant in page.entrants.values()]
    methods = []
    for link, own in sorted(groupby(lambda entry: entry[1].link, entries).items()):
        entry = registry.entries["method"].get(own[0][1].family)
        methods.append(Method(link, entry.spec if entry else None, own))
    return methods
