"""`qembench predict`."""

import inspect
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from qembench._api import load_model
from qembench._cli import options
from qembench._contract.errors import InputError, Skip, describe
from qembench._contract.journal import Journal, recording
from qembench._contract.seeding import seed_libraries
from qembench._models.fitting import choose
from qembench._planning.cells import seed_for
from qembench._planning.registry import discover, target
from qembench._planning.selection import select_tasks
from qembench._running.process import ONE_THREAD
from qembench.abilities import HasInputs, HasUnlabelled, Predicts, Tabulates, has


@click.command("predict")
@click.option("--task", required=True, metavar="TABLE", help="Rows with and without `ideal`.")
@click.option("--method", metavar="SELECTOR", help="To fit on the table's labelled rows.")
@click.option(
    "--model", type=click.Path(dir_okay=False, path_type=Path), help="Or what `fit` wrote."
)
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="A .csv, .tsv, .jsonl or .parquet file.",
)
@options.profile
@options.seed
def predict_command(
    task: str, method: str | None, model: Path | None, out: Path, profile: str, seed: int
) -> None:
    """Write mitigated values for a table's unlabelled rows."""
    if bool(method) == bool(model):
        raise click.UsageError("give either --method or --model")
    os.environ.update(ONE_THREAD)
    registry, fitted = discover(), load_model(model) if model else None
    table, *others = select_tasks(registry, task, profile)
    if others:
        raise InputError("predict takes one table")
    if not has(table.instance, HasUnlabelled):
        raise InputError(f"{table.label} has no unlabelled rows; predict takes a table")
    if fitted and fitted.kind != table.spec.kind:
        raise InputError(f"{model} is a {fitted.kind} model, for no {table.spec.kind} task")
    chosen = fitted or choose(registry, task, method, profile)[1]
    kind: Any = target(registry.find("kind", table.spec.kind))()
    tabulates, predicts = has(kind, Tabulates), has(kind, Predicts)
    if not (tabulates or (predicts and not fitted)):
        raise InputError(f"the {table.spec.kind} kind cannot predict without labels")

    with recording(Journal(profile)) as journal:
        own: Any = table.instance
        rows = own.for_model if fitted and has(own, HasInputs) else own.unlabelled
        data, write = rows(seed_for("data", table, seed), out)
        try:
            instance = fitted.method if fitted else chosen.build(profile)  # type: ignore[union-attr]
            seed_libraries(seed := seed_for("method", table, seed))
            if tabulates:
                values, more = kind.tabulate(data, instance, seed, fitted.about if fitted else None)
            else:
                values, more = kind.predict(data, instance, seed), {}
        except Skip as skip:
            raise InputError(f"{chosen.label} cannot do this: it {skip}") from None
        except Exception as error:
            click.echo(f"{chosen.label} failed: {describe(error)}", err=True)
            sys.exit(1)
        write(values, **_taken(write, more))
    for line in [*journal.notes, f"Wrote {len(values):,} mitigated values to {out}"]:
        click.echo(line, err=True)


def _taken(write: Callable[..., None], columns: Mapping[str, Any]) -> Mapping[str, Any]:
    try:
        inspect.signature(write).bind(None, **columns)
    except TypeError:
        return {}
    return columns
