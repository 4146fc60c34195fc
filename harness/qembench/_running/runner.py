"""Computes the cells that the store lacks, on worker processes or a cluster."""

import os
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from dataclasses import replace

from qembench._contract.errors import InputError
from qembench._contract.row import Row
from qembench._planning.cells import Cell, by_data
from qembench._results.store import Store
from qembench._running.consent import obtain_consent
from qembench._running.limits import Limits
from qembench._running.process import Result, Worker
from qembench._running.progress import Bars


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
    """The cells' rows, in order. Each is stored as soon as it is ready."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    rows = {
        cell.key: row
        for cell in cells
        if (row := store.cached(cell)) and cell.cacheable and not (force and cell.requested)
    }

    def compute(here: Sequence[Cell], into: Store, away: Sequence[Cell] = ()) -> dict[str, Row]:
        computed = {}
        with Bars(len(here) + len(away), visible=progress) as bars:

            def keep(result: Result) -> None:
                into.save(*result)
                computed[result[0].provenance["key"]] = result[0]
                bars.finished(result[0])

            if scheduler and away:
                from qembench._running.cluster import compute_on_cluster

                compute_on_cluster(_longest_first(away), keep, scheduler, limits)
            if here:
                _compute_here(_longest_first(here), keep, bars, jobs or _cores(), limits)
        return computed

    if missing := [replace(c, workspace=store.workspace) for c in cells if c.key not in rows]:
        store.prepare()
        costly = obtain_consent(missing, compute, yes=yes)
        # A cluster's disks are scratch, so what writes a file or pays for its data stays here.
        stays = {c.key for c in missing if not scheduler or c.board in costly or c.writes_files}
        here, away = ([c for c in missing if (c.key in stays) is side] for side in (True, False))
        rows |= compute(here, store, away)
    return [rows[cell.key] for cell in cells]


def _longest_first(cells: Sequence[Cell]) -> list[Cell]:
    """Cells that share data stay together. Plugins list cheap methods first, so those come last."""
    return [cell for group in by_data(cells) for cell in reversed(group)]


def _compute_here(
    cells: Sequence[Cell], keep: Callable[[Result], None], bars: Bars, jobs: int, limits: Limits
) -> None:
    waiting: queue.SimpleQueue[Cell] = queue.SimpleQueue()
    for cell in cells:
        waiting.put(cell)
    stopping = threading.Event()

    def serve() -> None:
        with (
            closing(Worker(limits, lambda: not stopping.is_set())) as worker,
            suppress(queue.Empty),
        ):
            while not stopping.is_set():
                cell = waiting.get_nowait()
                with bars.running(f"{cell.task.label} {cell.method.label}") as advance:
                    result = worker.run(cell, advance)
                if not (stopping.is_set() and result[0].status == "failed"):
                    keep(result)

    jobs = min(jobs, len(cells))
    with ThreadPoolExecutor(jobs) as threads:
        try:
            for served in as_completed([threads.submit(serve) for _ in range(jobs)]):
                served.result()
        finally:
            stopping.set()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
