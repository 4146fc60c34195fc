"""`qembench fit`."""

import os
import sys
from pathlib import Path

import click

from qembench._api import fit_with_notes
from qembench._cli import exit_status, options
from qembench._contract.errors import InputError, describe
from qembench._contract.output_types import MODEL
from qembench._contract.outputs import OutputFolder
from qembench._evaluation.environment import ONE_THREAD


@click.command("fit")
@click.option("--task", required=True, metavar="SELECTOR", help="The task to train on.")
@click.option("--method", required=True, metavar="SELECTOR", help="The method to train.")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="The model file to write.",
)
@options.profile
@options.seed
@click.option(
    "--results",
    type=click.Path(file_okay=False, path_type=Path),
    default="results",
    show_default=True,
    help="The folder that stores the counts of paid hardware jobs.",
)
@options.yes
def fit_command(
    task: str, method: str, out: Path, profile: str, seed: int, results: Path, yes: bool
) -> None:
    """Fit a method and save it as a model.

    The model can then be used by `qembench predict`, as a Qiskit Estimator, or in sinter.
    """
    os.environ.update(ONE_THREAD)
    OutputFolder(out.parent, MODEL).check([out.name])  # before the fit, which may take long
    try:
        model, notes = fit_with_notes(task, method, profile, seed, results, yes)
    except InputError:
        raise
    except Exception as error:
        click.echo(f"{method} failed: {describe(error)}", err=True)
        sys.exit(exit_status.FAILED)
    model.save(out)
    for line in [*notes, f"Wrote {model.label}, fitted on {model.task}, to {out}"]:
        click.echo(line, err=True)
