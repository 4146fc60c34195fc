"""The functions that a Python script calls: `run`, `load`, `fit`, `load_model`, `build_method`."""

import operator
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qembench._contract.errors import InputError, Skip, unknown
from qembench._contract.files import read_bytes
from qembench._contract.journal import Caution
from qembench._contract.parameters import PROFILES
from qembench._models.fitting import choose, fit_model
from qembench._models.model import Model, from_bytes
from qembench._planning.cells import plan
from qembench._planning.registry import discover, require_libraries
from qembench._planning.selection import select_methods
from qembench._results.results import Results
from qembench._results.store import Store
from qembench._running.consent import agree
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
    """Run every method on every task of its kind, and return the rows.

    A cell is one method on one task with one seed, and gives one row. A cell whose row is already
    in the results folder is not computed again.

    Args:
        task: A selector, a path, a task object, a pandas frame or a mitigation `Dataset`; or a
            list of them.
        method: A selector, "all" or a method object, or a list of them. An object is copied for
            each cell, and is always run afresh.
        profile: "smoke", "standard" or "paper".
        seed: One seed or several. Each gives its own data and its own board.
        out: The results folder.
        jobs: The number of worker processes, one per core by default. It changes no result.
        timeout: The time limit for each method, in seconds.
        memory: The memory limit for each worker, in gigabytes.
        scheduler: The address of a Dask scheduler, whose workers then compute the cells.
        force: Compute cells even if they are stored.
        yes: Spend time on a quantum computer without asking first.
        progress: Show progress on standard error.

    Raises:
        InputError: A name, a value or a file is wrong. An error inside a method is not raised;
            it gives a row with the status "failed".
    """
    registry = discover()
    # A range stays as it is, so that an absurdly long one is refused without being listed.
    seeds = seed if isinstance(seed, range) else list(map(operator.index, _as_list(seed)))
    cells = plan(
        registry, tasks=_as_list(task), methods=_as_list(method), seeds=seeds, profile=profile
    )
    store = Store(Path(out))
    store.check_subfolders(cells)
    rows = run_cells(
        cells,
        store,
        jobs=jobs,
        limits=Limits(timeout, memory),
        cluster_address=scheduler,
        force=force,
        yes=yes,
        progress=progress,
    )
    return Results(rows, store, registry)


def load(folder: str | os.PathLike[str] = "results") -> Results:
    """Return the newest row of each cell in a results folder or an archive."""
    store = Store(Path(folder))
    rows = store.rows()
    if not rows:
        raise InputError(f"there are no results in {folder}")
    return Results(rows, store, discover())


def fit(
    *,
    task: object,
    method: object,
    profile: str = "standard",
    seed: int = 0,
    results: str | os.PathLike[str] = "results",
    yes: bool = False,
) -> Model:
    """Fit one method on one task, in this process, as `run` would fit it with this seed.

    Args:
        task: As for `run`. All the labelled rows of a table are used, unless marked as test rows.
        method: A selector or a method object. An object is copied, and stays as it is.
        results: The folder that stores the counts of paid hardware jobs, if the task has any.
        yes: Spend time on a quantum computer without asking first.

    Raises:
        InputError: A name, a value or a file is wrong, or the method cannot do this task.
    """
    model, notes = fit_with_notes(task, method, profile, seed, Path(results), yes)
    for line in notes:
        if isinstance(line, Caution):
            warnings.warn(line.removeprefix("Warning: "), stacklevel=2)
    return model


def fit_with_notes(
    task: object, method: object, profile: str, seed: int, results: Path, yes: bool
) -> tuple[Model, list[str]]:
    """Do what `fit` does, and return the notes that were made instead of warning of any."""
    if profile not in PROFILES:
        raise unknown("profile", profile, PROFILES)
    registry = discover()
    chosen_task, chosen_method = choose(registry, task, method, profile)

    def fit_on(instance: object) -> tuple[Model, list[str]]:
        return fit_model(
            registry,
            replace(chosen_task, instance=instance),
            chosen_method,
            profile=profile,
            seed=seed,
            workspace=Store(results).workspace,
        )

    # A paid task first rehearses the fit on a simulator, to quote its cost. Once the user agrees,
    # it returns a version of itself that keeps to the quote.
    (capped_task,) = agree([(chosen_task, fit_on)], yes=yes)
    return fit_on(capped_task or chosen_task.instance)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model that `Model.save` or `qembench fit` wrote. No code from the file is run."""
    return from_bytes(read_bytes(Path(path)), str(path))


def build_method(selector: str, profile: str = "standard") -> tuple[Any, str]:
    """Return a new, unfitted object of the method that a selector names, and its kind's name."""
    chosen, *others = select_methods(discover(), selector, profile)
    if others:
        raise InputError(f"{selector!r} gives {len(others) + 1} methods, not one")
    try:
        require_libraries(chosen.spec)
    except Skip as skip:
        raise InputError(f"{chosen.label} {skip}") from None
    return chosen.build(profile), chosen.spec.kind


def _as_list(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range) else [value]
