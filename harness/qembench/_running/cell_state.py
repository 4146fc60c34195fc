"""One cell on its way to a row: the requests that it needs, and what their replies mean."""

from dataclasses import replace
from enum import Enum, auto
from typing import Any

from qembench._contract.specs import Outcome
from qembench._evaluation.chunk_planner import ChunkPlanner
from qembench._evaluation.chunked_result import completed_result, timed_out_result
from qembench._evaluation.evaluator import Fitted
from qembench._evaluation.rows import Result, failure
from qembench._evaluation.serialized_fit import STORABLE_FORMATS, FitFormat, SerializedFit
from qembench._planning.cells import Cell
from qembench._results.chunk_store import ChunkStore
from qembench._running.limits import Limits
from qembench._running.messages import Begin, ChunkDone, Reply, Request, RunChunk, WarmUp
from qembench._running.worker import Worker

# A worker needs about this long to get ready for a cell's chunks, so it joins only if each worker
# that is already there has more work than that left.
_SECONDS_TO_JOIN = 2.0
# A cell fails after this many workers were lost while running it, or while it was assigned to them.
_MAX_LOST_WHILE_RUNNING = 3
_MAX_LOST_IN_TOTAL = 10


class Phase(Enum):
    """How far a cell has got.

    QUEUED ──► RUNNING ──────────────► FINISHED
       └─────► FITTING ──► TESTING ──► FINISHED

    A cell goes back to QUEUED if the worker that is running or fitting it is lost. A failure takes
    it from any phase to FINISHED.
    """

    QUEUED = auto()
    """No worker has begun it."""
    RUNNING = auto()
    """One worker is running all of it."""
    FITTING = auto()
    """One worker is fitting its method, and its test will run in chunks."""
    TESTING = auto()
    """Any number of workers are running its chunks."""
    FINISHED = auto()
    """It has its result."""


class CellState:
    """The state of one cell in a run.

    Args:
        store: Where its fit and chunks are stored, or None if they are not to be.

    Attributes:
        workers: The workers that are working on it.
        planner: Its chunks, from the phase TESTING on.
        result: Its result, in the phase FINISHED.
    """

    def __init__(self, cell: Cell, store: ChunkStore | None, limits: Limits) -> None:
        self.cell = cell
        self.phase = Phase.QUEUED
        self.workers: set[Worker] = set()
        self.planner: ChunkPlanner | None = None
        self.result: Result | None = None
        self._store = store
        self._limits = limits
        self._fit_outcome: Outcome | None = None
        self._serialized_fit = SerializedFit(FitFormat.NONE)
        self._provenance: dict[str, Any] = {}
        self._fit_lock: Any = None
        self._has_sent_warm_up = False
        self._seconds = 0.0
        self._lost_while_running = 0
        self._lost_in_total = 0

    @property
    def limits(self) -> Limits:
        """The limits for its next request. The timeout is for all its requests together."""
        return replace(self._limits, spent=self._seconds)

    def next_request(self, worker: Worker) -> Request | None:
        """Return what this worker should do for the cell now, if anything."""
        request: Request | None = None
        match self.phase:
            case Phase.QUEUED:
                request = self._begin()
            case Phase.FITTING if not self._has_sent_warm_up:
                self._has_sent_warm_up = True
                request = WarmUp()
            case Phase.TESTING:
                request = self._next_chunk(worker)
        if request:
            self.workers.add(worker)
        return request

    def on_reply(self, worker: Worker, request: Request, reply: Reply, seconds: float) -> None:
        """Advance the cell by a worker's reply."""
        # If warming up failed, the same failure will come up in a request that matters.
        if self.phase is Phase.FINISHED or isinstance(request, WarmUp):
            return
        self._seconds += seconds
        was_stopped_by_timeout = False
        match reply:
            case Fitted():
                self._start_testing(reply, worker)
            case ChunkDone(span, outcome):
                assert self.planner
                if self._store:
                    self._store.save_chunk(span, outcome)
                self.planner.add(span, outcome, seconds)
            case Result(row) if row.status == "timeout" and self.phase is Phase.TESTING:
                was_stopped_by_timeout = True
            case Result():
                self.finish(reply)
                return
        self._finish_test_if_over(was_stopped_by_timeout)

    def on_worker_lost(self, request: Request, *, had_started: bool) -> None:
        """Make a lost worker's request available again, unless too many have been lost."""
        if self.phase is Phase.FINISHED:
            return
        match request:
            case Begin():
                self.phase = Phase.QUEUED
                self.workers.clear()
            case RunChunk(span):
                assert self.planner
                self.planner.release(span)
        self._lost_in_total += 1
        if had_started:
            self._lost_while_running += 1
        if (
            self._lost_while_running >= _MAX_LOST_WHILE_RUNNING
            or self._lost_in_total >= _MAX_LOST_IN_TOTAL
        ):
            self.finish(failure(self.cell, "every worker that took it died"))

    def finish(self, result: Result) -> None:
        """End the cell with this result."""
        self.phase = Phase.FINISHED
        self.result = result
        self.release_fit_lock()

    def release_fit_lock(self) -> None:
        """Let other runs that share the results folder go on with this cell."""
        if self._fit_lock:
            self._fit_lock.release(force=True)

    def _begin(self) -> Begin | None:
        """Start the cell, unless another run is fitting the same method; its fit will be used."""
        if self._store:
            if not self._acquire_fit_lock(self._store):
                return None
            self._load_stored_fit(self._store)
        self.phase = Phase.FITTING if self.cell.divisible else Phase.RUNNING
        return Begin(has_stored_fit=self._fit_outcome is not None)

    def _acquire_fit_lock(self, store: ChunkStore) -> bool:
        from filelock import FileLock, Timeout

        if self._fit_lock is None:
            self._fit_lock = FileLock(store.folder / "lock", thread_local=False)
        try:
            self._fit_lock.acquire(timeout=0)
        except Timeout:
            return False
        except OSError:  # the folder allows no locks, so at worst both runs fit
            self._fit_lock = None
        return True

    def _load_stored_fit(self, store: ChunkStore) -> None:
        stored = store.load_fit()
        if stored is None:
            return
        fit, format_name, data = stored
        # A results folder may come from anyone, so a fit that claims to be a pickle is ignored.
        if format_name in STORABLE_FORMATS:
            self._fit_outcome, self._serialized_fit = (
                fit,
                SerializedFit(FitFormat(format_name), data),
            )

    def _start_testing(self, fitted: Fitted, worker: Worker) -> None:
        if fitted.fit and fitted.serialized:
            self._fit_outcome, self._serialized_fit = fitted.fit, fitted.serialized
            if self._store and fitted.serialized.format in STORABLE_FORMATS:
                self._store.save_fit(
                    fitted.fit, fitted.serialized.format.value, fitted.serialized.data
                )
        self.release_fit_lock()
        if self._serialized_fit.format is FitFormat.NONE:
            self.workers = {worker}
        self._provenance = dict(fitted.provenance)
        stored_chunks = self._store.load_chunks() if self._store else {}
        self.planner = ChunkPlanner(fitted.rule, stored_chunks, self.cell.share)
        self.phase = Phase.TESTING

    def _next_chunk(self, worker: Worker) -> RunChunk | None:
        assert self.planner
        if self.workers and worker not in self.workers:
            if self._serialized_fit.format is FitFormat.NONE:
                return None
            if self.planner.seconds_left < _SECONDS_TO_JOIN * len(self.workers):
                return None
        span = self.planner.next_chunk(len(self.workers | {worker}))
        return RunChunk(span, self._serialized_fit) if span else None

    def _finish_test_if_over(self, was_stopped_by_timeout: bool) -> None:
        planner, fit = self.planner, self._fit_outcome
        assert planner
        assert fit
        if planner.done == planner.size:
            if self._store and not planner.covers_whole_test:
                planner.fill_gaps(self._store.load_chunks())  # other shards may have finished
            self.finish(completed_result(self.cell, planner, fit, self._provenance))
        elif was_stopped_by_timeout or self.limits.seconds_left <= 0:
            reason = self._limits.timeout_reason
            self.finish(timed_out_result(self.cell, planner, fit, self._provenance, reason))
