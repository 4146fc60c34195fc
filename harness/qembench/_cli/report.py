"""`qembench report`, `qembench archive` and `qembench stale`."""

import sys
from collections import Counter
from pathlib import Path

import click

from qembench._planning.registry import discover
from qembench._results.archive import Collection
from qembench._results.staleness import Inspector
from qembench._results.store import Store
from qembench._results.terminal import printable

_FOLDER = click.Path(file_okay=False, path_type=Path)
_folders = click.argument(
    "folders", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="DIR..."
)


@click.command("report")
@_folders
@click.option("--out", type=_FOLDER, required=True, help="The folder to write to.")
def report_command(folders: tuple[Path, ...], out: Path) -> None:
    """Render results folders, and sinter's CSV files, as Markdown, CSV and an HTML site."""
    from qembench._report import write_report

    count = write_report(Collection(folders, discover()), out)
    click.echo(f"Wrote {count} boards; open {out / 'index.html'}", err=True)


@click.command("archive")
@_folders
@click.option(
    "--out", type=_FOLDER, required=True, help="The archive, which may have rows already."
)
def archive_command(folders: tuple[Path, ...], out: Path) -> None:
    """Copy the newest rows, small enough to commit and free of the tasks' data."""
    count = Collection(folders, discover()).archive(Store(out))
    click.echo(f"Added {count} rows to {out}", err=True)


@click.command("stale")
@_folders
@click.option("--strict", is_flag=True, help="Exit with 1 if any row is stale.")
def stale_command(folders: tuple[Path, ...], strict: bool) -> None:
    """List the rows that other code or other libraries made than those installed."""
    registry = discover()
    inspector, rows = Inspector(registry), Collection(folders, registry).rows
    stale = Counter((row.task, why) for row in rows if (why := inspector.why_stale(row)))
    for (task, why), count in sorted(stale.items()):
        click.echo(printable(f"{task}: {count} stale: {why}"))
    unknown = sum(not inspector.specs(row) for row in rows)
    unchecked = f"; {unknown} cannot be checked without their plugins" if unknown else ""
    click.echo(f"{stale.total()} of {len(rows)} rows are stale{unchecked}")
    if strict and stale:
        sys.exit(1)
