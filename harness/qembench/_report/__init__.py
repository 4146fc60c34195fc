"""Renders stored rows as Markdown, CSV and an HTML site that needs no network."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import jinja2
from markupsafe import Markup

from qembench._contract.files import write_whole
from qembench._contract.journal import Caution
from qembench._contract.plots import Plot
from qembench._contract.row import Row
from qembench._contract.text import inert
from qembench._report.draw import svg
from qembench._report.front import Section
from qembench._report.merge import Merged, merged_boards
from qembench._report.notes import note_for, read_notes
from qembench._report.page import Page, plots_of
from qembench._results import terminal
from qembench._results.archive import Collection
from qembench._results.results import flat
from qembench._results.store import slug
from qembench.abilities import HasSummary, HasSummaryPlots, has

_FEW_METHODS = 3  # such boards are mostly points of a sweep, and come last


def write_report(collection: Collection, out: Path) -> int:
    """Returns the number of boards. The same rows always give the same bytes."""
    pages = _pages(collection)
    kinds = dict.fromkeys(page.first.provenance["kind"] for page in pages)
    sections = [_section(k, [p for p in pages if p.first.provenance["kind"] == k]) for k in kinds]

    files = {"boards.csv": _csv(pages)}
    for suffix, front in (("html", "index.html"), ("md", "README.md")):
        templates = _templates(suffix)
        files[front] = templates.get_template(f"front.{suffix}.jinja").render(sections=sections)
        for page in pages:
            template = templates.get_template(f"task.{suffix}.jinja")
            files[f"tasks/{page.file}.{suffix}"] = template.render(page=page)
    for plots in [page.plots for page in pages] + [section.plots for section in sections]:
        files |= {f"plots/{name}": svg(plot) for name, plot in plots.items()}
    for name, text in files.items():
        write_whole(out / name, text.encode(errors="replace"))
    return len(pages)


def _pages(collection: Collection) -> list[Page]:
    notes, tasks = read_notes(collection.folders), collection.registry.entries["task"]
    kinds, names = list(collection.registry.entries["kind"]), list(tasks)

    def order(merged: Merged) -> tuple[object, ...]:
        row = merged.board.rows[0]
        name, digits = row.provenance["task_name"], re.split(r"(\d+(?:\.\d+)?)", row.task)
        natural = [float(part) if i % 2 else part for i, part in enumerate(digits)]
        minor = len(merged.board.ranked) <= _FEW_METHODS
        return kinds.index(row.provenance["kind"]), minor, [*names, name].index(name), natural

    def title_of(row: Row) -> str:
        return note_for(row, notes).title or row.task

    boards = sorted(merged_boards(collection), key=order)
    firsts = [merged.board.rows[0] for merged in boards]
    titles = Counter((title_of(row), row.profile) for row in firsts)
    pages, files = [], Counter[str]()
    for merged in boards:
        row = merged.board.rows[0]
        note, entry = note_for(row, notes), tasks.get(row.provenance["task_name"])
        title = title_of(row)
        title += f" ({row.profile})" * (row.profile != "standard")
        title += f" (data {row.provenance['board'][:6]})" * (titles[title_of(row), row.profile] > 1)
        file = _file_name(title)
        files[file] += 1
        file += f"_{files[file]}" * (files[file] > 1)
        plots = _named(file, plots_of(merged))
        spec = entry.spec if entry else None
        pages.append(Page(file=file, title=title, merged=merged, spec=spec, note=note, plots=plots))
    return pages


def _section(name: str, pages: Sequence[Page]) -> Section:
    kind = pages[0].merged.board.kind
    rows = [row for page in pages for row in page.merged.board.scored]
    plots = kind.summary_plots(rows) if has(kind, HasSummaryPlots) else ()
    summary = kind.summary(rows) if has(kind, HasSummary) else ()
    return Section(name, pages, _named(f"all-{_file_name(name)}", plots), summary)


def _named(prefix: str, plots: Iterable[Plot]) -> dict[str, Plot]:
    return {f"{prefix}.{number}.svg": plot for number, plot in enumerate(plots, 1)}


def _file_name(title: str) -> str:
    return re.sub(r"[_=-]+", "-", slug(title)).lower()


def _csv(pages: Iterable[Page]) -> str:
    lines = []
    for page in pages:
        board, seeds = page.merged.board, " ".join(map(str, page.merged.seeds))
        for rank, row in [*board.ranked, *((None, row) for row in board.unranked)]:
            line = {"seeds" if k == "seed" else k: v for k, v in flat(row, rank).items()}
            line |= {"seeds": seeds, "machine": page.merged.machine if row.seconds else ""}
            line["credit"] = page.note.credit
            lines.append({
                inert(name): f"{x:.6g}" if isinstance(x, float) else inert(x)
                for name, x in line.items()
            })  # fmt: skip
    text = io.StringIO()
    writer = csv.DictWriter(
        text, {name: None for line in lines for name in line}, lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(lines)
    return text.getvalue()


def _templates(suffix: str) -> jinja2.Environment:
    """Every value is escaped for its format, unless a template says that it is safe."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("qembench._report"),
        autoescape=suffix == "html",
        finalize=_markdown if suffix == "md" else None,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["fenced"] = _fenced
    environment.tests["warning"] = lambda line: isinstance(line, Caution)
    environment.globals["legend"] = terminal.LEGEND
    return environment


def _markdown(value: object) -> object:
    if isinstance(value, Markup) or not isinstance(value, str):
        return value
    text = re.sub(
        r"[\\`*_\[\]|~$!#]|(?<=https):|(?<=http):|(?<=www)\.", r"\\\g<0>", terminal.printable(value)
    )
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _fenced(code: str) -> str:
    fence = "`" * (3 + max(map(len, re.findall("`+", code)), default=0))
    return Markup(f"{fence}\n{code}\n{fence}")
