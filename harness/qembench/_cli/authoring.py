"""`qembench new-plugin` and `qembench check`."""

import os
import sys
from pathlib import Path

import click

from qembench._planning.registry import discover
from qembench._results.terminal import printable
from qembench._running.process import ONE_THREAD


@click.command("new-plugin")
@click.argument("name", type=click.Path(path_type=Path))
def new_plugin_command(name: Path) -> None:
    """Write an installable plugin with a task, a method and tests, in the folder NAME."""
    from qembench._authoring.scaffold import write_plugin

    write_plugin(name, discover())
    place = name if name.is_absolute() else f"./{name}"
    click.echo(
        f"Wrote {place}. Next:\n"
        f"  pip install --editable {place}\n"
        f"  qembench check {name.name}\n"
        f"  qembench run --task trotter6 --method {name.name} --method raw --profile smoke"
    )


@click.command("check")
@click.argument("selector", metavar="NAME")
@click.option(
    "--task", metavar="SELECTOR", help="Check a method on this task, not a small default."
)
def check_command(selector: str, task: str | None) -> None:
    """Test that a method, a task or a kind keeps the contract, and say how to mend it."""
    os.environ.update(ONE_THREAD)
    from qembench._authoring.trials import check_named

    failures = 0
    for label, found in check_named(discover(), selector, task):
        click.echo(printable(label))
        for check, status, detail in found:
            click.echo(printable(f"  {status:8}{check.name}{': ' * bool(detail)}{detail}"))
            if status == "FAILED":
                click.echo(f"          To mend it: {check.mend}")
                failures += 1
    sys.exit(1 if failures else 0)
