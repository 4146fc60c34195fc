"""The Python entry points."""

import operator
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qembench._contract.errors import InputError
from qembench._planning.cells import plan
from qembench._planning.registry import discover
from qembench._results.results import Results
from qembench._results.store import Store
from qembench._running.limits import Limits
from qembench._running.runner import run_cells


def run(
    *,
    task: object,
    method: object = "all",
    profile: str = "standard",
    seed: int | Sequence[int] = 0,
    out: str | os.PathLike[str] = "results",
    jobs: int | None = None,
    timeout: float | None = None,
    memory: float | None = None,
    scheduler: str | None = None,
    force: bool = False,
    yes: bool = False,
    progress: bool = True,
) -> Results:
    """Run every method on every task of its kind, or take the row from the store.

    Args:
        task: A selector, a path, a task object, a pandas frame or a mitigation `Dataset`; or a
            list of them.
        method: A selector, "all" or a method object, or a list of them. An object is copied for
            each cell, and is always run afresh.
        profile: "smoke", "standard" or "paper".
        seed: One seed or several. Each gives its own data and its own board.
        out: The results folder.
        jobs: Worker processes; by default, one per core. Results do not depend on it.
        timeout: Seconds allowed to each method.
        memory: Gigabytes allowed to each worker.
        scheduler: The address of a Dask scheduler, whose workers then compute the cells.
        force: Compute cells even if they are stored.
        yes: Spend time on a quantum computer without asking first.
        progress: Show progress on standard error.

    Raises:
        InputError: A name, a value or a file is wrong. A method's errors become rows instead.
    """
    registry, store = discover(), Store(Path(out))
    seeds = [operator.index(each) for each in _listed(seed)]
    cells = plan(
        registry, tasks=_listed(task), methods=_listed(method), seeds=seeds, profile=profile
    )
    rows = run_cells(
        cells,
        store,
        jobs=jobs,
        limits=Limits(timeout, memory),
        scheduler=scheduler,
        force=force,
        yes=yes,
        progress=progress,
    )
    return Results(rows, store, registry)


def load(folder: str | os.PathLike[str] = "results") -> Results:
    """The newest row of each cell in a results folder."""
    store = Store(Path(folder))
    if not (rows := store.rows()):
        raise InputError(f"there are no results in {folder}")
    return Results(rows, store, discover())


def _listed(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range) else [value]
