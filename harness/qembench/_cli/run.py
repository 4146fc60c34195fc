"""`qembench run`."""

import json
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from qembench._cli import options
from qembench._contract.errors import InputError
from qembench._planning.cells import Cell, by_data, plan
from qembench._planning.registry import discover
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
    help="name[key=value,...], or a path. a|b sweeps a value. Repeatable.",
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="SELECTOR",
    help="name[key=value,...], or all (the default). Repeatable.",
)
@click.option(
    "--suite",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A TOML file of runs, in place of --task and --method.",
)
@options.profile
@click.option("--seed", "seeds", type=int, multiple=True, help="0 by default. Repeatable.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="results",
    show_default=True,
    help="The results folder, which is also the cache.",
)
@click.option("--jobs", type=int, help="Worker processes; one per core by default.")
@click.option("--timeout", type=float, metavar="SECONDS", help="The limit for each method.")
@click.option("--memory", type=float, metavar="GB", help="The limit for each worker.")
@click.option("--scheduler", metavar="ADDRESS", help="Compute on this Dask cluster.")
@click.option("--shard", metavar="I/N", help="Run only the Ith of N parts, counted from 1.")
@click.option("--force", is_flag=True, help="Compute cells even if they are stored.")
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
    """Run methods on tasks and print a ranked board for each task."""
    if bool(suite) == bool(tasks) or (suite and methods):
        raise click.UsageError("give either --task, with any --method, or --suite")
    registry, store, limits = discover(), Store(out), Limits(timeout, memory)
    planned: dict[str, Cell] = {}
    asked = Run([*tasks], [*methods] or ["all"], [0])
    for run in read_suite(suite, registry.sources) if suite else [asked]:
        for cell in plan(
            registry,
            tasks=run.tasks,
            methods=run.methods,
            seeds=seeds or run.seeds,
            profile=profile,
            controls=not as_json,
        ):
            if cell.requested or cell.key not in planned:
                planned[cell.key] = cell
    cells = _part([*planned.values()], shard) if shard else [*planned.values()]
    try:
        rows = run_cells(
            cells,
            store,
            jobs=jobs,
            limits=limits,
            scheduler=scheduler,
            force=force,
            yes=yes,
            progress=True,
        )
    except KeyboardInterrupt:
        click.echo("Interrupted. Finished work is kept; the same command resumes.", err=True)
        sys.exit(130)

    if as_json:
        click.echo(json.dumps([row.to_dict() for row in rows], indent=1))
    else:
        click.echo(Results(rows, store, registry))

    statuses = {row.status for row, cell in zip(rows, cells, strict=True) if cell.requested}
    if statuses & {"failed", "timeout"}:
        sys.exit(1)
    if not planned:
        raise InputError("nothing could run: the data of every task is absent")
    if "ok" not in statuses and any(cell.share[0] == 0 for cell in cells):
        raise InputError("nothing could run: every method was skipped")


def _part(cells: Sequence[Cell], shard: str) -> list[Cell]:
    """A task's methods stay together, so that one machine times them all.

    Shards that would be left without a task take a share of one's test instead.
    """
    numbers = re.fullmatch(r"(\d+)/(\d+)", shard)
    if not (numbers and 1 <= int(numbers[1]) <= int(numbers[2])):
        raise InputError(f"shard must be I/N with I from 1 to N, such as 2/8, not {shard!r}")
    index, count, groups = int(numbers[1]) - 1, int(numbers[2]), by_data(cells)
    if not 0 < len(groups) < count:
        return [cell for group in groups[index::count] for cell in group]
    place, first = divmod(index, len(groups))
    share = place, len(range(first, count, len(groups)))
    return [
        replace(cell, share=share) if cell.divisible and cell.cacheable else cell
        for cell in groups[first]
        if not place or (cell.divisible and cell.cacheable)
    ]
