"""`qembench report`, `qembench archive` and `qembench stale`, which all read stored rows."""

import sys
from collections import Counter
from pathlib import Path

import click

from qembench._cli import exit_status
from qembench._contract.outputs import check_writable
from qembench._planning.registry import discover
from qembench._results.archive import add_to_archive
from qembench._results.collection import Collection
from qembench._results.staleness import StalenessChecker
from qembench._results.terminal import printable

_FOLDER = click.Path(file_okay=False, path_type=Path)
_folders = click.argument(
    "folders", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="DIR..."
)


@click.command("report")
@_folders
@click.option("--out", type=_FOLDER, required=True, help="The folder to write the report to.")
def report_command(folders: tuple[Path, ...], out: Path) -> None:
    """Render results as an HTML site, Markdown and CSV.

    Each DIR is a results folder, an archive, one task's subfolder of either, or a CSV file from
    `sinter collect`.
    """
    from qembench._report import check_report_folder, write_report

    check_report_folder(out)
    count = write_report(Collection(folders, discover()), out)
    click.echo(f"Wrote {count} boards; open {out / 'index.html'}", err=True)


@click.command("archive")
@_folders
@click.option(
    "--out", type=_FOLDER, required=True, help="The archive, which may already have rows."
)
def archive_command(folders: tuple[Path, ...], out: Path) -> None:
    """Copy the newest rows into an archive.

    An archive is small enough to commit, and holds none of the tasks' data. Damaged rows in it are
    replaced by those in the folders DIR.
    """
    check_writable(out / "rows")
    changes = add_to_archive(Collection(folders, discover()), out)
    click.echo(f"Added {changes.added} rows to {out}", err=True)
    if changes.mended:
        click.echo(f"Rewrote the damaged files of {changes.mended} boards", err=True)
    if changes.gathered:
        click.echo(f"Moved {changes.gathered} of its rows into their boards' files", err=True)
    if changes.superseded:
        click.echo(f"Deleted {changes.superseded} of its rows that newer ones replace", err=True)


@click.command("stale")
@_folders
@click.option("--strict", is_flag=True, help="Exit with status 1 if any row is stale.")
def stale_command(folders: tuple[Path, ...], strict: bool) -> None:
    """List the rows that are out of date.

    A row is stale if the code or the libraries that made it differ from those now installed.
    """
    registry = discover()
    checker = StalenessChecker(registry)
    rows = Collection(folders, registry).rows
    stale: Counter[tuple[str, str]] = Counter()
    for row in rows:
        if reason := checker.why_stale(row):
            stale[row.task, reason] += 1
    for (task, reason), count in sorted(stale.items()):
        click.echo(printable(f"{task}: {count} stale: {reason}"))

    summary = f"{stale.total()} of {len(rows)} rows are stale"
    if unchecked := sum(checker.specs(row) is None for row in rows):
        summary += f"; {unchecked} cannot be checked without their plugins"
    click.echo(summary)
    if strict and stale:
        sys.exit(exit_status.FAILED)
