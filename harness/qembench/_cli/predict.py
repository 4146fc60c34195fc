"""`qembench predict`."""

from __future__ import annotations

import inspect
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qembench._api import load_model
from qembench._cli import exit_status, options
from qembench._contract.base_kind import BaseKind, Samples
from qembench._contract.errors import InputError, Skip, describe
from qembench._contract.journal import Journal, recording
from qembench._contract.output_types import PREDICTIONS
from qembench._contract.outputs import OutputFolder
from qembench._contract.seeding import seed_libraries
from qembench._evaluation.environment import ONE_THREAD
from qembench._models.fitting import choose
from qembench._models.model import Model
from qembench._planning.choice import Choice
from qembench._planning.registry import Registry, discover
from qembench._planning.seeds import seed_for
from qembench._planning.selection import select_tasks
from qembench.abilities import HasInputs, HasUnlabelled, has

if TYPE_CHECKING:
    from numpy.typing import NDArray


@click.command("predict")
@click.option(
    "--task",
    required=True,
    metavar="TABLE",
    help="A table of circuits. Its rows without an `ideal` value are mitigated.",
)
@click.option(
    "--method", metavar="SELECTOR", help="The method to fit on the rows that have an `ideal` value."
)
@click.option(
    "--model",
    "model_path",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A model that `qembench fit` wrote, in place of --method.",
)
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="The .csv, .tsv, .jsonl, .parquet or .xlsx file to write.",
)
@options.profile
@options.seed
def predict_command(
    task: str, method: str | None, model_path: Path | None, out: Path, profile: str, seed: int
) -> None:
    """Write mitigated values for a table's unlabelled rows."""
    if bool(method) == bool(model_path):
        raise click.UsageError("give either --method or --model")
    os.environ.update(ONE_THREAD)
    registry = discover()
    table = _select_table(registry, task, profile)
    _refuse_to_replace_input(out, table.inputs())
    destination = OutputFolder(out.parent, PREDICTIONS)
    destination.check([out.name])

    kind = registry.kind(table.spec.kind)
    predictor: Model | Choice
    if model_path:
        predictor = load_model(model_path)
        if predictor.kind != table.spec.kind:
            raise InputError(
                f"{model_path} is a {predictor.kind} model, for no {table.spec.kind} task"
            )
        can_predict = kind.implements("tabulate")
    else:
        _, predictor = choose(registry, task, method, profile)
        can_predict = kind.implements("tabulate") or kind.implements("predict")
    if not can_predict:
        raise InputError(f"the {table.spec.kind} kind cannot predict without labels")

    read_table = table.instance.unlabelled
    if model_path and has(table.instance, HasInputs):
        read_table = table.instance.for_model
    with recording(Journal(profile)) as journal, destination.draft() as draft:
        data, write = read_table(seed_for("data", table, seed), draft / out.name)
        values, columns = _predict(kind, data, predictor, profile, seed_for("method", table, seed))
        if _accepts_keywords(write, columns):
            write(values, **columns)
        else:
            write(values)
    for line in [*journal.notes, f"Wrote {len(values):,} mitigated values to {out}"]:
        click.echo(line, err=True)


def _select_table(registry: Registry, selector: str, profile: str) -> Choice:
    table, *others = select_tasks(registry, selector, profile)
    if others:
        raise InputError("predict takes one table")
    if not has(table.instance, HasUnlabelled):
        raise InputError(f"{table.label} has no unlabelled rows; predict takes a table")
    return table


def _refuse_to_replace_input(out: Path, inputs: Iterable[Path]) -> None:
    """Protect the input even where it is an earlier table of predictions."""
    for path in inputs:
        with suppress(OSError):  # One of the two does not exist.
            if out.samefile(path):
                raise InputError(f"{out} is the input; write the mitigated values to another file")


def _predict(
    kind: BaseKind, data: Any, predictor: Model | Choice, profile: str, seed: int
) -> tuple[NDArray[Any], Samples]:
    """Return the mitigated values and any further columns. If the method fails, exit."""
    try:
        if isinstance(predictor, Model):
            method, about = predictor.method, predictor.about
        else:
            method, about = predictor.build(profile), None
        seed_libraries(seed)
        return kind.tabulate(data, method, seed, about)
    except Skip as skip:
        raise InputError(f"{predictor.label} cannot do this: it {skip}") from None
    except Exception as error:
        click.echo(f"{predictor.label} failed: {describe(error)}", err=True)
        sys.exit(exit_status.FAILED)


def _accepts_keywords(write: Callable[..., None], columns: Samples) -> bool:
    """Tell whether a task's writer takes the further columns. A plugin's need not."""
    try:
        inspect.signature(write).bind(None, **columns)
    except TypeError:
        return False
    return True
