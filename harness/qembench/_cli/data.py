"""`qembench data list` and `qembench data get`."""

import functools
import json
import sys
from pathlib import Path

import click

from qembench._cli import exit_status, options
from qembench._contract.sources import DataSource
from qembench._data import places
from qembench._planning.registry import discover
from qembench._results import terminal


@click.group("data")
def data_command() -> None:
    """List and download published data sets."""


@data_command.command("list")
@options.as_json
def list_command(as_json: bool) -> None:
    """List the data sets, and the folders of those that are present."""
    sources = discover().sources.values()
    if as_json:
        fields = ("name", "summary", "credit", "licence")
        entries = [
            {name: getattr(source, name) for name in fields}
            | {"bytes": _download_bytes(source), "path": _folder_of(source)}
            for source in sources
        ]
        click.echo(json.dumps(entries, indent=1))
        return
    table = [["data set", "download", "licence", "summary", "folder"]]
    for source in sources:
        size = f"{_download_bytes(source) / 1e6:.1f} MB"
        folder = _folder_of(source) or "not fetched"
        table.append([source.name, size, source.licence, source.summary, folder])
    click.echo("\n".join(map(terminal.printable, terminal.aligned(table, left=(0, 2, 3, 4)))))


@data_command.command("get")
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
@click.option(
    "--mirror",
    metavar="URL",
    envvar="QEMBENCH_MIRROR",
    show_envvar=True,
    help="Download from URL/NAME/FILE instead of from the publishers.",
)
def get_command(names: tuple[str, ...], mirror: str | None) -> None:
    """Download data sets into the cache, check their hashes and build them."""
    from qembench._data.fetch import credit, fetch

    registry = discover()
    sources = [registry.source(name) for name in dict.fromkeys(names)]
    say = functools.partial(click.echo, err=True)
    for source in sources:
        try:
            folder = fetch(source, mirror=mirror, say=say)
        except KeyboardInterrupt:
            say("Interrupted. Finished files are kept; the same command resumes.")
            sys.exit(exit_status.INTERRUPTED)
        click.echo(f"{source.name} is in {folder}\n{credit(source)}")
        preferred = _folder_of(source)
        if preferred != str(folder):
            say(f"warning: {places.DATA_VARIABLE} comes first, so runs will read {preferred}")


def _download_bytes(source: DataSource) -> int:
    return sum(file.size for file in source.downloads)


def _folder_of(source: DataSource) -> str | None:
    """Return the folder from which runs would read a data set, or None if it is absent."""
    folder = places.find(Path(source.name))
    return str(folder) if folder else None
