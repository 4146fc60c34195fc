"""`qembench run`."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from qembench._cli import exit_status, options
from qembench._cli.shards import Shard
from qembench._contract.errors import InputError
from qembench._planning.cells import Cell, plan
from qembench._planning.registry import Registry, discover
from qembench._planning.suite import Run, read_suite
from qembench._results.results import Results
from qembench._results.store import Store
from qembench._running.limits import Limits
from qembench._running.runner import run_cells


@click.command("run")
@click.option(
    "--task",
    "tasks",
    multiple=True,
    metavar="SELECTOR",
    help="A task, as name[key=value,...] or as a path. key=a|b runs both values. Repeatable.",
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="SELECTOR",
    help="A method, as name[key=value,...], or all, which is the default. Join methods with + to "
    "stack them. Repeatable.",
)
@click.option(
    "--suite",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A TOML file that lists runs, in place of --task and --method.",
)
@options.profile
@click.option(
    "--seed",
    "seeds",
    type=int,
    multiple=True,
    help="The seed of the task's data, 0 by default. Repeatable.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="results",
    show_default=True,
    help="The results folder. Rows that it already holds are not computed again.",
)
@click.option("--jobs", type=int, help="The number of worker processes, one per core by default.")
@click.option("--timeout", type=float, metavar="SECONDS", help="The time limit for each method.")
@click.option("--memory", type=float, metavar="GB", help="The memory limit for each worker.")
@click.option("--scheduler", metavar="ADDRESS", help="Compute on this Dask cluster.")
@click.option(
    "--shard", metavar="I/N", help="Run only the Ith of N parts of the work, counted from 1."
)
@click.option("--force", is_flag=True, help="Compute rows again even if they are stored.")
@options.yes
@options.as_json
def run_command(
    tasks: tuple[str, ...],
    methods: tuple[str, ...],
    suite: Path | None,
    profile: str,
    seeds: tuple[int, ...],
    out: Path,
    jobs: int | None,
    timeout: float | None,
    memory: float | None,
    scheduler: str | None,
    shard: str | None,
    force: bool,
    yes: bool,
    as_json: bool,
) -> None:
    """Run methods on tasks, and rank them on each task."""
    if bool(suite) == bool(tasks) or (suite and methods):
        raise click.UsageError("give either --task, with any --method, or --suite")
    limits = Limits(timeout, memory)
    chosen_shard = Shard.parse(shard) if shard else None
    registry = discover()
    if suite:
        runs = read_suite(suite, registry.sources)
    else:
        runs = [Run(list(tasks), list(methods) or ["all"], [0])]
    planned = _plan_runs(registry, runs, seeds, profile, controls=not as_json)
    cells = chosen_shard.select(planned) if chosen_shard else planned

    store = Store(out)
    store.check_subfolders(cells)
    try:
        rows = run_cells(
            cells,
            store,
            jobs=jobs,
            limits=limits,
            cluster_address=scheduler,
            force=force,
            yes=yes,
            progress=True,
        )
    except KeyboardInterrupt:
        click.echo("Interrupted. Finished work is kept; the same command resumes.", err=True)
        sys.exit(exit_status.INTERRUPTED)

    if as_json:
        click.echo(json.dumps([row.to_dict() for row in rows], indent=1))
    else:
        click.echo(Results(rows, store, registry))

    # The controls that only join a printed board have no say in the exit status.
    statuses = {row.status for row, cell in zip(rows, cells, strict=True) if cell.requested}
    if statuses & {"failed", "timeout"}:
        sys.exit(exit_status.FAILED)
    if not planned:
        raise InputError("nothing could run: the data of every task is absent")
    # A shard that only helps with another's test may rightly have nothing to do.
    has_work_of_its_own = any(cell.share[0] == 0 for cell in cells)
    if "ok" not in statuses and has_work_of_its_own:
        raise InputError("nothing could run: every method was skipped")


def _plan_runs(
    registry: Registry, runs: Sequence[Run], seeds: Sequence[int], profile: str, *, controls: bool
) -> list[Cell]:
    """Return the cells of all runs, each once. `seeds`, if any, replace those of the runs."""
    cells: dict[str, Cell] = {}
    for run in runs:
        for cell in plan(
            registry,
            tasks=run.tasks,
            methods=run.methods,
            seeds=seeds or run.seeds,
            profile=profile,
            controls=controls,
        ):
            # A method that one run asks for may be a mere control in another.
            if cell.requested or cell.key not in cells:
                cells[cell.key] = cell
    return list(cells.values())
