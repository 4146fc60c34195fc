"""`qembench fit`."""

import os
import sys
from pathlib import Path

import click

from qembench._api import fit_with_notes
from qembench._cli import options
from qembench._contract.errors import InputError, describe
from qembench._running.process import ONE_THREAD


@click.command("fit")
@click.option("--task", required=True, metavar="SELECTOR", help="What to train on.")
@click.option("--method", required=True, metavar="SELECTOR")
@click.option(
    "--out", type=click.Path(dir_okay=False, path_type=Path), required=True, help="The model file."
)
@options.profile
@options.seed
@click.option(
    "--results",
    type=click.Path(file_okay=False, path_type=Path),
    default="results",
    show_default=True,
    help="The folder that keeps the counts of paid jobs.",
)
@options.yes
def fit_command(
    task: str, method: str, out: Path, profile: str, seed: int, results: Path, yes: bool
) -> None:
    """Fit a method and save it, for `predict`, an Estimator or sinter."""
    os.environ.update(ONE_THREAD)
    _check_destination(out)
    try:
        model, notes = fit_with_notes(task, method, profile, seed, results, yes)
    except InputError:
        raise
    except Exception as error:
        click.echo(f"{method} failed: {describe(error)}", err=True)
        sys.exit(1)
    model.save(out)
    for line in [*notes, f"Wrote {model.label}, fitted on {model.task}, to {out}"]:
        click.echo(line, err=True)


def _check_destination(out: Path) -> None:
    """Before the fit, which may take long. Only a model is ever written over."""
    folder = next(each for each in out.absolute().parents if each.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"cannot write {out}: {folder} is no folder that can be written to")
    if out.is_file() and out.stat().st_size:
        with out.open("rb") as file:
            if b"model.json" not in file.read(64):
                raise InputError(f"{out} exists and is no model; name another file")
