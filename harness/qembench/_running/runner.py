"""Computes the cells that the store lacks, on worker processes or a cluster."""

import functools
import os
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from pathlib import Path

from toolz import groupby

from qembench._contract.errors import InputError
from qembench._contract.row import Row
from qembench._planning.cells import Cell, by_data
from qembench._results.store import Store
from qembench._running.scheduler import Agenda
from qembench._running.consent import agree
from qembench._running.limits import Limits
from qembench._running.messages import Result
from qembench._running.local_worker import Worker
from qembench._running.progress import Bars
from qembench._running.cell_state import Work

Compute = Callable[[Sequence[Cell], Store], dict[str, Row]]


def run_cells(
    cells: Sequence[Cell],
    store: Store,
    *,
    jobs: int | None,
    limits: Limits,
    scheduler: str | None,
    force: bool,
    yes: bool,
    progress: bool,
) -> list[Row]:
    """The cells' rows, in order. Each is stored as soon as it is ready, and so is each part."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    rows = {
        cell.key: row
        for cell in cells
        if (row := store.cached(cell)) and cell.cacheable and not (force and cell.requested)
    }

    def compute(here: Sequence[Cell], into: Store, away: Sequence[Cell] = ()) -> dict[str, Row]:
        computed = {}

        def keep(result: Result) -> None:
            into.save(*result)
            computed[result[0].provenance["key"]] = result[0]

        with Bars(len(here) + len(away), visible=progress) as bars:
            if scheduler and away:
                from qembench._running.dask_client import serve_on_cluster

                serve_on_cluster(Agenda(_works(away, into, limits), keep, bars), away, scheduler)
            if here:
                count = jobs or _cores()
                count = count if any(cell.divisible for cell in here) else min(count, len(here))
                _serve_here(Agenda(_works(here, into, limits), keep, bars), count)
        return computed

    if missing := [replace(c, workspace=store.workspace) for c in cells if c.key not in rows]:
        store.prepare()
        paying = _agreed(missing, compute, yes)
        missing = [paying.get(cell.key, cell) for cell in missing]
        for cell in missing if force else ():
            if cell.requested and cell.share == (0, 1):
                store.parts(cell.stream).clear()
        # A cluster's disks are scratch, so what writes a file or pays for its data stays here.
        stays = {c.key for c in missing if not scheduler or c.key in paying or c.writes_files}
        here, away = ([c for c in missing if (c.key in stays) is side] for side in (True, False))
        rows |= compute(here, store, away)
    return [rows[cell.key] for cell in cells]


def _agreed(cells: Sequence[Cell], compute: Compute, yes: bool) -> dict[str, Cell]:
    """The cells that pay for their data, each with the task that keeps to what was agreed."""
    boards = [*groupby(lambda cell: cell.board, cells).values()]
    tasks = agree(
        [(own[0].task, functools.partial(_rehearse, own, compute)) for own in boards], yes=yes
    )
    return {
        cell.key: replace(cell, task=replace(cell.task, instance=task))
        for own, task in zip(boards, tasks, strict=True)
        for cell in own
        if task is not None
    }


def _rehearse(cells: Sequence[Cell], compute: Compute, stand_in: object) -> None:
    task = replace(cells[0].task, instance=stand_in, label=f"rehearsal of {cells[0].task.label}")
    with tempfile.TemporaryDirectory() as folder:
        rows = compute([replace(cell, task=task) for cell in cells], Store(Path(folder)))
    for row in rows.values():
        if row.status in ("failed", "timeout"):
            raise InputError(
                f"nothing was spent: the cost of {row.method} is unknown, "
                f"since it failed in rehearsal with {row.reason}"
            )


def _works(cells: Sequence[Cell], store: Store, limits: Limits) -> list[Work]:
    """Cells that share data stay together. Plugins list cheap methods first, so those come last."""
    return [
        Work(cell, store.parts(cell.stream) if cell.cacheable and cell.divisible else None, limits)
        for group in by_data(cells)
        for cell in reversed(group)
    ]


def _serve_here(agenda: Agenda, jobs: int) -> None:
    with ThreadPoolExecutor(jobs) as threads:
        try:
            for served in as_completed(
                [threads.submit(agenda.serve, Worker()) for _ in range(jobs)]
            ):
                served.result()
        finally:
            agenda.stop()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
