"""`qembench predict`."""

import os
import sys
from pathlib import Path

import click

from qembench._cli import options
from qembench._contract.errors import InputError, Skip, describe
from qembench._contract.journal import Journal, recording
from qembench._contract.seeding import seed_libraries
from qembench._planning.cells import Cell, plan
from qembench._planning.registry import discover, target
from qembench._running.process import ONE_THREAD
from qembench.abilities import HasUnlabelled, Predicts, has


@click.command("predict")
@click.option("--task", required=True, metavar="TABLE", help="Rows with and without `ideal`.")
@click.option("--method", required=True, metavar="SELECTOR")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="A .csv, .tsv, .jsonl or .parquet file.",
)
@options.profile
@options.seed
def predict_command(task: str, method: str, out: Path, profile: str, seed: int) -> None:
    """Fit on a table's labelled rows, and write mitigated values for the rest."""
    os.environ.update(ONE_THREAD)
    cells = plan(discover(), tasks=[task], methods=[method], seeds=[seed], profile=profile)
    cell, *others = (cell for cell in cells if cell.method.spec.name != "recorded")
    if others:
        raise InputError("predict takes one table and one method")
    if not has(cell.task.instance, HasUnlabelled):
        raise InputError(f"{cell.task.label} has no unlabelled rows; predict takes a table")

    with recording(Journal(profile)) as journal:
        count = _predict(cell, out)
    for line in [*journal.notes, f"Wrote {count:,} mitigated values to {out}"]:
        click.echo(line, err=True)


def _predict(cell: Cell, out: Path) -> int:
    if not has(kind := target(cell.kind)(), Predicts):
        raise InputError(f"the {cell.kind.name} kind cannot predict without labels")
    data, write = cell.task.instance.unlabelled(cell.seed_for("data"), out)
    try:
        method = cell.method.build(cell.profile)
        seed_libraries(cell.seed_for("method"))
        values = kind.predict(data, method, cell.seed_for("method"))
    except Skip as skip:
        raise InputError(f"{cell.method.label} cannot do this: it {skip}") from None
    except Exception as error:
        click.echo(f"{cell.method.label} failed: {describe(error)}", err=True)
        sys.exit(1)
    write(values)
    return len(values)
