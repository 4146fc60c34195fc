"""Renders stored rows as Markdown, CSV and an HTML site that needs no network."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

import jinja2
from markupsafe import Markup

from qembench._contract.files import write_whole
from qembench._contract.journal import Caution
from qembench._contract.text import inert
from qembench._report.draw import svg
from qembench._report.page import Page
from qembench._report.site import site_of
from qembench._results import terminal
from qembench._results.archive import Collection
from qembench._results.results import flat


def write_report(collection: Collection, out: Path) -> int:
    """Returns the number of boards. The same rows always give the same bytes."""
    site = site_of(collection)
    files = {"boards.csv": _csv(site.pages)}
    for suffix, home in (("html", "index"), ("md", "README")):
        templates = _templates(suffix)
        for link, template, subject in [
            (home, "front", site),
            ("boards", "overview", site),
            *((page.link, "task", page) for page in site.tasks),
            *((sweep.link, "sweep", sweep) for sweep in site.sweeps),
            *((method.link, "method", method) for method in site.methods),
        ]:
            files[f"{link}.{suffix}"] = templates.get_template(f"{template}.{suffix}.jinja").render(
                it=subject, site=site, top=Markup("../") * link.count("/")
            )
    files |= {f"plots/{name}": svg(plot) for name, plot in site.plots.items()}
    for name, text in files.items():
        write_whole(out / name, text.encode(errors="replace"))
    return len(site.pages)


def _csv(pages: Iterable[Page]) -> str:
    lines = []
    for page in pages:
        board, seeds = page.board, " ".join(map(str, page.merged.seeds))
        for rank, row in [*board.ranked, *((None, row) for row in board.unranked)]:
            line = {"seeds" if k == "seed" else k: v for k, v in flat(row, rank).items()}
            line |= {"seeds": seeds, "machine": page.merged.machine if row.seconds else ""}
            mark = page.entrants[row.method].mark
            line |= {"credit": page.note.credit, "own": "yes" * mark.own, "caveat": mark.caveat}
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
