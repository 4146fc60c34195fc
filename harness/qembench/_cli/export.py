"""`qembench export`."""

from pathlib import Path

import click

from qembench._api import load
from qembench._cli import options
from qembench._contract.errors import InputError, Skip
from qembench._contract.outputs import new_folder
from qembench._planning.registry import discover
from qembench._planning.seeds import seed_for
from qembench._planning.selection import select_tasks
from qembench._results.results import export_results


@click.command("export")
@click.option(
    "--task", metavar="SELECTOR", help="Write this task's data, in a format that `run` reads."
)
@click.option(
    "--results",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Write this folder's rows as CSV, and its decoding rows in sinter's format too.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    help="The folder to write to. For a task, it must be new or empty.",
)
@options.profile
@options.seed
def export_command(
    task: str | None, results: Path | None, out: Path, profile: str, seed: int
) -> None:
    """Write a task's data, or stored results, for other tools."""
    try:
        if task and not results:
            names = _export_task(task, out, profile, seed)
        elif results and not task:
            names = export_results(load(results), out)
        else:
            raise InputError("export takes either --task or --results")
    except Skip as skip:
        raise InputError(f"cannot export {task or results}: {skip}") from None
    click.echo(f"Wrote {', '.join(names)} in {out}", err=True)


def _export_task(selector: str, out: Path, profile: str, seed: int) -> list[str]:
    """Write a task's data, and return the names of the files and folders that it makes."""
    registry = discover()
    task, *others = select_tasks(registry, selector, profile)
    if others:
        raise InputError(f"export takes one task, and {selector!r} gives {len(others) + 1}")
    kind = registry.kind(task.spec.kind)
    if not kind.implements("export_data"):
        raise InputError(f"the {task.spec.kind} kind has no export format")
    with new_folder(out) as draft:
        kind.export_data(task.instance.load(seed_for("data", task, seed)), draft)
        return sorted(path.name for path in draft.iterdir())
