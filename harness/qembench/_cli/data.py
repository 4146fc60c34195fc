"""`qembench data`."""

import functools
import json
import sys
from pathlib import Path

import click

from qembench._cli import options
from qembench._contract.sources import DataSource
from qembench._data import places
from qembench._planning.registry import discover
from qembench._results import terminal


@click.group("data")
def data_command() -> None:
    """List and fetch published data sets."""


@data_command.command("list")
@options.as_json
def list_command(as_json: bool) -> None:
    """List the data sets, and where those that are here lie."""
    sources = discover().sources.values()
    if as_json:
        fields = ("name", "summary", "credit", "licence")
        entries = [
            {**{name: getattr(s, name) for name in fields}, "bytes": _bytes(s), "path": _path(s)}
            for s in sources
        ]
        click.echo(json.dumps(entries, indent=1))
        return
    table = [
        ["data set", "download", "licence", "summary", "folder"],
        *(
            [s.name, f"{_bytes(s) / 1e6:.1f} MB", s.licence, s.summary, _path(s) or "not fetched"]
            for s in sources
        ),
    ]
    click.echo("\n".join(map(terminal.printable, terminal.aligned(table, left=(0, 2, 3, 4)))))


@data_command.command("get")
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
@click.option(
    "--mirror",
    metavar="URL",
    envvar="QEMBENCH_MIRROR",
    show_envvar=True,
    help="Download from URL/NAME/FILE, not from the publishers.",
)
def get_command(names: tuple[str, ...], mirror: str | None) -> None:
    """Download data sets into the cache, check their hashes and build them."""
    from qembench._data.fetch import credit, fetch

    registry, say = discover(), functools.partial(click.echo, err=True)
    for source in [registry.source(name) for name in dict.fromkeys(names)]:
        try:
            folder = fetch(source, mirror=mirror, say=say)
        except KeyboardInterrupt:
            say("Interrupted. Finished files are kept; the same command resumes.")
            sys.exit(130)
        click.echo(f"{source.name} is in {folder}\n{credit(source)}")
        if (first := _path(source)) != str(folder):
            say(f"warning: {places.OWN} comes first, so runs will read {first}")


def _bytes(source: DataSource) -> int:
    return sum(file.size for file in source.downloads)


def _path(source: DataSource) -> str | None:
    found = places.find(Path(source.name))
    return str(found) if found else None
