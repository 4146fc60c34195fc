"""`qembench export`."""

from pathlib import Path

import click

from qembench._api import load
from qembench._cli import options
from qembench._contract.errors import InputError, Skip
from qembench._planning.cells import seed_for
from qembench._planning.registry import discover, target
from qembench._planning.selection import select_tasks
from qembench.abilities import ExportsData, has


@click.command("export")
@click.option("--task", metavar="SELECTOR", help="Write this task's data, as `run` reads it.")
@click.option(
    "--results",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Write this folder's rows as CSV, and decoding rows as a sinter CSV too.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    help="The folder to write. For a task, it must be new or empty.",
)
@options.profile
@options.seed
def export_command(
    task: str | None, results: Path | None, out: Path, profile: str, seed: int
) -> None:
    """Write a task's data, or stored results, for other tools."""
    try:
        if task and not results:
            _export_task(task, out, profile, seed)
        elif results and not task:
            load(results).export(out)
        else:
            raise InputError("export takes either --task or --results")
    except Skip as skip:
        raise InputError(f"cannot export {task}: {skip}") from None
    except OSError as error:
        raise InputError(f"cannot write {error.filename or out}: {error.strerror}") from None
    click.echo(f"Wrote {', '.join(sorted(path.name for path in out.iterdir()))} in {out}", err=True)


def _export_task(selector: str, out: Path, profile: str, seed: int) -> None:
    registry = discover()
    task, *others = select_tasks(registry, selector, profile)
    if others:
        raise InputError(f"export takes one task, and {selector!r} gives {len(others) + 1}")
    kind = target(registry.find("kind", task.spec.kind))()
    if not has(kind, ExportsData):
        raise InputError(f"the {task.spec.kind} kind has no export format")
    if out.exists() and any(out.iterdir()):
        raise InputError(f"{out} is not empty; export into a new folder so that nothing is lost")
    data = task.instance.load(seed_for("data", task, seed))
    out.mkdir(parents=True, exist_ok=True)
    kind.export_data(data, out)
