"""Computes the cells that the store lacks, on worker processes."""

import os
import queue
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from dataclasses import replace

from qembench._bars import Bars
from qembench._consent import obtain_consent
from qembench._errors import InputError
from qembench._plan import Cell
from qembench._process import Worker
from qembench._row import Row
from qembench._store import Store


def run_cells(
    cells: Sequence[Cell],
    store: Store,
    *,
    jobs: int | None,
    timeout: float | None,
    force: bool,
    yes: bool,
    progress: bool,
) -> list[Row]:
    """The cells' rows, in order. Each is stored as soon as it is ready."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    if timeout is not None and not 0 < timeout < 1e8:
        raise InputError(f"timeout must be a positive number of seconds, not {timeout}")
    rows = {
        cell.key: row
        for cell in cells
        if (row := store.cached(cell)) and cell.cacheable and not (force and cell.requested)
    }

    def compute(some: Sequence[Cell], into: Store) -> dict[str, Row]:
        with Bars(len(some), visible=progress) as bars:
            return _compute(some, into, bars, jobs or _cores(), timeout)

    if missing := [replace(c, workspace=store.workspace) for c in cells if c.key not in rows]:
        store.prepare()
        obtain_consent(missing, compute, yes=yes)
        rows |= compute(missing, store)
    return [rows[cell.key] for cell in cells]


def _compute(
    cells: Sequence[Cell], store: Store, bars: Bars, jobs: int, timeout: float | None
) -> dict[str, Row]:
    # Cells that share data stay together. Plugins list cheap methods first, so starting from
    # the end leaves the short cells to even out the workers.
    waiting: queue.SimpleQueue[Cell] = queue.SimpleQueue()
    groups: dict[tuple[str, int], list[Cell]] = {}
    for cell in cells:
        groups.setdefault((cell.board, cell.seed), []).append(cell)
    for group in groups.values():
        for cell in reversed(group):
            waiting.put(cell)

    rows: dict[str, Row] = {}
    stopping = False

    def serve(worker: Worker) -> None:
        with closing(worker), suppress(queue.Empty):
            while not stopping:
                cell = waiting.get_nowait()
                with bars.running(f"{cell.task.label} {cell.method.label}") as advance:
                    row, samples = worker.run(cell, timeout, advance)
                if stopping and row.status == "failed":
                    return
                store.save(row, samples)
                rows[cell.key] = row
                bars.finished(row)

    workers = [Worker() for _ in range(min(jobs, len(cells)))]
    with ThreadPoolExecutor(len(workers)) as threads:
        try:
            for served in as_completed([threads.submit(serve, worker) for worker in workers]):
                served.result()
        finally:
            stopping = True
            for worker in workers:
                worker.cancel()
    return rows


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
