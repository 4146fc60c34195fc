"""`qembench run`."""

import json
import sys
from pathlib import Path

import click

from qembench._cli import options
from qembench._errors import InputError
from qembench._plan import plan
from qembench._registry import discover
from qembench._results import Results
from qembench._runner import run_cells
from qembench._store import Store


@click.command("run")
@click.option(
    "--task",
    "tasks",
    multiple=True,
    required=True,
    metavar="SELECTOR",
    help="name[key=value,...], or a path. a|b sweeps a value. Repeatable.",
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    default=["all"],
    metavar="SELECTOR",
    help="name[key=value,...], or all (the default). Repeatable.",
)
@options.profile
@click.option(
    "--seed", "seeds", type=int, multiple=True, default=[0], help="0 by default. Repeatable."
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="results",
    show_default=True,
    help="The results folder, which is also the cache.",
)
@click.option("--jobs", type=int, help="Worker processes; one per core by default.")
@click.option("--timeout", type=float, metavar="SECONDS", help="The limit for each method.")
@click.option("--force", is_flag=True, help="Compute cells even if they are stored.")
@click.option("--yes", is_flag=True, help="Spend time on a quantum computer without asking.")
@options.as_json
def run_command(
    tasks: tuple[str, ...],
    methods: tuple[str, ...],
    profile: str,
    seeds: tuple[int, ...],
    out: Path,
    jobs: int | None,
    timeout: float | None,
    force: bool,
    yes: bool,
    as_json: bool,
) -> None:
    """Run methods on tasks and print a ranked board for each task."""
    registry, store = discover(), Store(out)
    cells = plan(
        registry, tasks=tasks, methods=methods, seeds=seeds, profile=profile, controls=not as_json
    )
    try:
        rows = run_cells(
            cells, store, jobs=jobs, timeout=timeout, force=force, yes=yes, progress=True
        )
    except KeyboardInterrupt:
        click.echo("Interrupted. Finished cells are kept; the same command resumes.", err=True)
        sys.exit(130)

    if as_json:
        click.echo(json.dumps([row.to_dict() for row in rows], indent=1))
    else:
        click.echo(Results(rows, store, registry))

    statuses = {row.status for row, cell in zip(rows, cells, strict=True) if cell.requested}
    if statuses & {"failed", "timeout"}:
        sys.exit(1)
    if "ok" not in statuses:
        raise InputError("nothing could run: every method was skipped")
