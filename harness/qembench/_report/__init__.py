"""Renders stored rows as Markdown, CSV and an HTML site that needs no network."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import jinja2
from markupsafe import Markup

from qembench._contract.journal import Caution
from qembench._contract.output_types import REPORT
from qembench._contract.outputs import OutputFolder
from qembench._contract.row import Row
from qembench._contract.text import inert
from qembench._report.draw import svg
from qembench._report.page import Page
from qembench._report.site import Site, site_of
from qembench._results import terminal
from qembench._results.collection import Collection
from qembench._results.results import flat

_CSV_NAME = "boards.csv"
_FRONT_PAGES = {"html": "index", "md": "README"}  # by the suffix of each format
# Markdown's special characters, and the ":" or "." that makes GitHub turn an address into a link.
_MARKDOWN_SYNTAX = re.compile(r"[\\`*_\[\]|~$!#]|(?<=https):|(?<=http):|(?<=www)\.")


@dataclass(frozen=True)
class _Document:
    """One page in one format.

    Attributes:
        name: Its file's path from the top of the site.
        template: The name of the Jinja template that renders it.
        subject: What the template shows, which it calls `it`.
    """

    name: str
    template: str
    subject: object


def check_report_folder(out: Path) -> None:
    """Raise `InputError` if the files that every report has would replace a user's own."""
    names = [_CSV_NAME]
    for suffix, front_page in _FRONT_PAGES.items():
        names += [f"{front_page}.{suffix}", f"boards.{suffix}"]
    OutputFolder(out, REPORT).check(names)


def write_report(collection: Collection, out: Path) -> int:
    """Write a report into a folder, and return the number of its boards.

    The same rows always give the same bytes.

    Raises:
        InputError: This would replace a file that is not from an earlier report. Nothing has then
            been written.
    """
    site = site_of(collection)
    documents = {suffix: _documents(site, suffix) for suffix in _FRONT_PAGES}
    plots = {f"plots/{name}": plot for name, plot in site.plots.items()}
    destination = OutputFolder(out, REPORT)
    page_names = [document.name for pages in documents.values() for document in pages]
    destination.check([_CSV_NAME, *page_names, *plots])

    texts = {_CSV_NAME: _boards_csv(site.pages)}
    for suffix, pages in documents.items():
        templates = _templates(suffix)
        for document in pages:
            path_to_top = Markup("../" * document.name.count("/"))
            template = templates.get_template(document.template)
            texts[document.name] = template.render(it=document.subject, site=site, top=path_to_top)
    texts |= {name: svg(plot) for name, plot in plots.items()}

    with destination.draft() as draft:
        for name, text in texts.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(text.encode(errors="replace"))
    return len(site.pages)


def _documents(site: Site, suffix: str) -> list[_Document]:
    """List the site's pages in the format with this suffix."""

    def document(link: str, template: str, subject: object) -> _Document:
        return _Document(f"{link}.{suffix}", f"{template}.{suffix}.jinja", subject)

    return [
        document(_FRONT_PAGES[suffix], "front", site),
        document("boards", "overview", site),
        *(document(page.link, "task", page) for page in site.tasks),
        *(document(sweep.link, "sweep", sweep) for sweep in site.sweeps),
        *(document(method.link, "method", method) for method in site.methods),
    ]


def _boards_csv(pages: Iterable[Page]) -> str:
    """Format all boards as one table, with a line for each task and method."""
    lines = []
    for page in pages:
        lines += [_csv_line(page, row, rank) for rank, row in page.board.table]
        lines += [_csv_line(page, row, None) for row in page.board.unscored]
    columns = dict.fromkeys(name for line in lines for name in line)
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)
    return text.getvalue()


def _csv_line(page: Page, row: Row, rank: int | None) -> dict[object, object]:
    """Return one row's cells by column, in a form that no spreadsheet runs as a formula."""
    # A report's row is the mean over several seeds, which take the place of the single one.
    line = {("seeds" if name == "seed" else name): value for name, value in flat(row, rank).items()}
    line["seeds"] = " ".join(map(str, page.merged.seeds))
    line["machine"] = page.merged.machine if row.seconds else ""
    line["credit"] = page.note.credit
    note = page.names[row.method].note
    line["own"] = "yes" if note.own else ""
    line["caveat"] = note.caveat
    return {
        inert(name): f"{value:.6g}" if isinstance(value, float) else inert(value)
        for name, value in line.items()
    }


def _templates(suffix: str) -> jinja2.Environment:
    """Load the templates of one format. They escape every value that is not marked as safe."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("qembench._report"),
        autoescape=suffix == "html",
        finalize=_escape_markdown if suffix == "md" else None,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["fenced"] = _fenced
    environment.tests["warning"] = lambda line: isinstance(line, Caution)
    environment.globals["legend"] = terminal.LEGEND
    return environment


def _escape_markdown(value: object) -> object:
    """Escape text so that Markdown shows it as it is, with no formatting, links or HTML."""
    if isinstance(value, Markup) or not isinstance(value, str):
        return value
    text = _MARKDOWN_SYNTAX.sub(r"\\\g<0>", terminal.printable(value))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _fenced(code: str) -> str:
    """Put code in a Markdown fence that is longer than any run of backticks inside it."""
    longest_run = max(map(len, re.findall("`+", code)), default=0)
    fence = "`" * (3 + longest_run)
    return Markup(f"{fence}\n{code}\n{fence}")
