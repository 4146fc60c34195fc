"""Computes the cells that the store lacks, on worker processes or on a cluster."""

import functools
import os
import tempfile
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from dataclasses import dataclass, replace
from pathlib import Path

from toolz import groupby

from qembench._contract.errors import InputError
from qembench._contract.row import Row
from qembench._evaluation.rows import Result
from qembench._planning.cells import Cell, DataId, by_data
from qembench._results.store import Store
from qembench._running.cell_state import CellState
from qembench._running.consent import agree
from qembench._running.dispatcher import Dispatcher
from qembench._running.fork_group import plan_fork_groups, useful_workers
from qembench._running.limits import Limits
from qembench._running.local_worker import LocalWorker
from qembench._running.progress import ProgressDisplay
from qembench._running.scheduler import Scheduler
from qembench._running.worker import Worker

_MAX_JOBS = 4096  # far more than one machine has cores


def run_cells(
    cells: Sequence[Cell],
    store: Store,
    *,
    jobs: int | None,
    limits: Limits,
    cluster_address: str | None,
    force: bool,
    yes: bool,
    progress: bool,
) -> list[Row]:
    """Return the cells' rows, in order. Each row and each chunk is stored as soon as it is ready.

    Args:
        jobs: How many worker processes to start here; by default, one per core.
        cluster_address: The address of a Dask scheduler, whose workers then compute the cells.
        force: Compute the requested cells even if they are stored.
        yes: Spend time on a quantum computer without asking first.
        progress: Show progress on standard error.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    if jobs is not None and jobs > _MAX_JOBS:
        raise InputError(f"jobs is {jobs:,}; the limit on worker processes is {_MAX_JOBS:,}")
    rows = _stored_rows(cells, store, force)
    forced_run = uuid.uuid4().hex if force else None
    missing = [
        replace(cell, workspace=store.workspace, forced_run=forced_run)
        for cell in cells
        if cell.key not in rows
    ]
    if missing:
        store.prepare()
        runner = _Runner(jobs or _cores(), limits, cluster_address, progress)
        missing = _with_consent(missing, runner, yes)
        if force:
            _clear_chunks(missing, store)
        rows |= runner.compute(missing, store)
    return [rows[cell.key] for cell in cells]


@dataclass(frozen=True)
class _Runner:
    """Computes cells with the settings of one run."""

    jobs: int
    limits: Limits
    cluster_address: str | None
    shows_progress: bool

    def compute(self, cells: Sequence[Cell], store: Store) -> dict[str, Row]:
        """Compute and store the cells, and return their rows by key."""
        rows = {}
        display = ProgressDisplay(len(cells), visible=self.shows_progress)

        def on_result(result: Result) -> None:
            store.save(result.row, result.samples)
            rows[result.row.provenance["key"]] = result.row
            display.show_finished(result.row)

        remote = [cell for cell in cells if self._goes_to_cluster(cell)]
        local = [cell for cell in cells if not self._goes_to_cluster(cell)]
        with display:
            if remote and self.cluster_address:
                from qembench._running.dask_client import serve_on_cluster

                scheduler = Scheduler(self._states(remote, store), on_result)
                serve_on_cluster(Dispatcher(scheduler, display), remote, self.cluster_address)
            if local:
                self._compute_here(local, store, on_result, display)
        return rows

    def _goes_to_cluster(self, cell: Cell) -> bool:
        """A cluster's disks are scratch, so a cell that writes files or is paid for stays here."""
        return bool(self.cluster_address) and not (cell.is_paid or cell.writes_files)

    def _states(self, cells: Sequence[Cell], store: Store) -> list[CellState]:
        """Return the cells' states, grouped by data and with the slowest methods first.

        Plugins list their cheap methods first, so each group is reversed.
        """
        states = []
        for group in by_data(cells):
            for cell in reversed(group):
                stores_chunks = cell.cacheable and cell.divisible
                chunk_store = store.chunks(cell.chunk_key) if stores_chunks else None
                states.append(CellState(cell, chunk_store, self.limits))
        return states

    def _compute_here(
        self,
        cells: Sequence[Cell],
        store: Store,
        on_result: Callable[[Result], None],
        display: ProgressDisplay,
    ) -> None:
        """Compute cells in worker processes on this machine, each served by its own thread."""
        count = useful_workers(cells, self.jobs)
        groups = plan_fork_groups(cells, count, self.limits)
        preloaded: dict[Worker, DataId] = {
            LocalWorker(group=group): group.data_id for group in groups for _ in range(group.size)
        }
        workers = [*preloaded, *(LocalWorker() for _ in range(count - len(preloaded)))]
        scheduler = Scheduler(self._states(cells, store), on_result, preloaded)
        dispatcher = Dispatcher(scheduler, display)
        with ThreadPoolExecutor(count) as threads:
            serving = []
            try:
                for worker in workers:
                    serving.append(threads.submit(dispatcher.serve, worker))
                for served in as_completed(serving):
                    served.result()
            finally:
                dispatcher.stop()
                wait(serving)
                # Linux kills a fork server when the thread that started it ends. Closing it first
                # lets it collect its workers, so that their CPU time is counted as this process's.
                for group in groups:
                    group.close()


def _stored_rows(cells: Sequence[Cell], store: Store, force: bool) -> dict[str, Row]:
    """Return, by key, the stored rows that can stand for these cells."""
    rows = {}
    for cell in cells:
        row = store.cached(cell)
        if row and cell.cacheable and not (force and cell.requested):
            rows[cell.key] = row
    return rows


def _clear_chunks(cells: Sequence[Cell], store: Store) -> None:
    """Delete the requested cells' fits and chunks, unless other shards may be writing them."""
    for cell in cells:
        if cell.requested and cell.share == (0, 1):
            store.chunks(cell.chunk_key).clear()


def _with_consent(cells: Sequence[Cell], runner: _Runner, yes: bool) -> list[Cell]:
    """Ask the user about paid tasks, and give their cells the task objects that were agreed."""
    cells_by_task = groupby(lambda cell: cell.data_key, cells)
    offers = [
        (group[0].task, functools.partial(_rehearse, group, runner))
        for group in cells_by_task.values()
    ]
    agreed_tasks = dict(zip(cells_by_task, agree(offers, yes=yes), strict=True))

    def with_agreed_task(cell: Cell) -> Cell:
        task = agreed_tasks[cell.data_key]
        if task is None:
            return cell
        return replace(cell, task=replace(cell.task, instance=task), is_paid=True)

    return [with_agreed_task(cell) for cell in cells]


def _rehearse(cells: Sequence[Cell], runner: _Runner, stand_in: object) -> None:
    """Run a paid task's cells on a free stand-in, which counts what they would spend."""
    task = replace(cells[0].task, instance=stand_in, label=f"rehearsal of {cells[0].task.label}")
    # They count as paid so that they run as the real ones will: here, and in ordinary workers.
    rehearsed = [replace(cell, task=task, is_paid=True) for cell in cells]
    with tempfile.TemporaryDirectory() as folder:
        rows = runner.compute(rehearsed, Store(Path(folder)))
    for row in rows.values():
        if row.status in ("failed", "timeout"):
            raise InputError(
                f"nothing was spent: the cost of {row.method} is unknown, "
                f"since it failed in rehearsal with {row.reason}"
            )


def _cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
