"""`qembench new-plugin` and `qembench check`."""

import os
import sys
from pathlib import Path

import click

from qembench._cli import exit_status
from qembench._evaluation.environment import ONE_THREAD
from qembench._planning.registry import discover
from qembench._results.terminal import printable


@click.command("new-plugin")
@click.argument("name", type=click.Path(path_type=Path))
def new_plugin_command(name: Path) -> None:
    """Start a plugin of your own.

    This writes an installable package, with a task, a method and tests, into the folder NAME,
    which must be new or empty.
    """
    from qembench._authoring.scaffold import write_plugin

    write_plugin(name, discover())
    folder = name if name.is_absolute() else f"./{name}"
    click.echo(
        f"Wrote {folder}. Next:\n"
        f"  pip install --editable {folder}\n"
        f"  qembench check {name.name}\n"
        f"  qembench run --task trotter6 --method {name.name} --method raw --profile smoke"
    )


@click.command("check")
@click.argument("selector", metavar="NAME")
@click.option(
    "--task", metavar="SELECTOR", help="Check a method on this task instead of a small default one."
)
def check_command(selector: str, task: str | None) -> None:
    """Check a plugin's method, task or kind.

    This tests that NAME behaves as qembench expects, and says how to mend each failure.
    """
    os.environ.update(ONE_THREAD)
    from qembench._authoring.trials import check_named

    has_failed = False
    for label, verdicts in check_named(discover(), selector, task):
        click.echo(printable(label))
        for check, status, detail in verdicts:
            line = f"  {status:8}{check.name}"
            if detail:
                line += f": {detail}"
            click.echo(printable(line))
            if status == "FAILED":
                click.echo(f"          To mend it: {check.mend}")
                has_failed = True
    if has_failed:
        sys.exit(exit_status.FAILED)
