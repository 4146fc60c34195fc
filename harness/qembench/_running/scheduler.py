"""Decides which request each worker gets next.

The scheduler starts no process or thread and reads no clock. `Dispatcher` calls it, under a lock,
whenever a worker is free or has replied.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto

from qembench._evaluation.rows import Result, failure
from qembench._planning.cells import DataId
from qembench._running.cell_state import CellState, Phase
from qembench._running.messages import Reply, Request
from qembench._running.worker import Worker


@dataclass(frozen=True)
class Assignment:
    """A request for one cell, given to one worker."""

    worker: Worker
    state: CellState
    request: Request


class _Preference(IntEnum):
    """What a free worker does, best first. The order keeps data from being made twice."""

    CONTINUE_ITS_CELL = auto()
    BEGIN_ON_ITS_DATA = auto()
    BEGIN_ON_NEW_DATA = auto()
    BEGIN_ON_ANOTHER_WORKERS_DATA = auto()
    HELP_WITH_CHUNKS = auto()


class Scheduler:
    """Assigns the cells of a run to workers.

    Args:
        states: The cells. Among equally good ones, a worker takes the first.
        on_result: Takes the result of each cell, once, when it finishes.
        preloaded: For workers that start with a task's data, which data that is.
    """

    def __init__(
        self,
        states: Sequence[CellState],
        on_result: Callable[[Result], None],
        preloaded: Mapping[Worker, DataId] | None = None,
    ) -> None:
        self._unfinished = list(states)
        self._on_result = on_result
        self._data_of = dict(preloaded or {})
        self._is_stopped = False

    @property
    def is_over(self) -> bool:
        """Whether every cell has finished, or the run has been stopped."""
        return self._is_stopped or not self._unfinished

    def assign(self, worker: Worker) -> Assignment | None:
        """Return the next request for a free worker, or None if there is none for it now."""
        if self.is_over:
            return None
        for state in self._by_preference(worker):
            if worker.why_unable(state.cell):
                continue
            if request := state.next_request(worker):
                self._leave_cells(worker, keep=state)
                self._data_of[worker] = state.cell.data_id
                return Assignment(worker, state, request)
        return None

    def on_reply(self, assignment: Assignment, reply: Reply, seconds: float) -> None:
        """Take a worker's reply, and the seconds that count against the cell's timeout."""
        if self._is_stopped and isinstance(reply, Result) and reply.row.status == "failed":
            return  # stopping the run killed it, which is not the method's failure
        assignment.state.on_reply(assignment.worker, assignment.request, reply, seconds)
        self._collect(assignment.state)

    def on_worker_lost(self, assignment: Assignment, *, had_started: bool) -> None:
        """Take back the request of a worker that is gone."""
        assignment.state.on_worker_lost(assignment.request, had_started=had_started)
        self.remove(assignment.worker)
        self._collect(assignment.state)

    def remove(self, worker: Worker) -> None:
        """Forget a worker that will ask for no more requests."""
        self._leave_cells(worker)
        self._data_of.pop(worker, None)

    def fail_unrunnable(self, workers: Sequence[Worker]) -> None:
        """Fail the cells that none of these workers can run. With no workers, keep waiting."""
        if not workers:
            return
        for state in list(self._unfinished):
            reasons = [worker.why_unable(state.cell) for worker in workers]
            if all(reasons):
                distinct = "; ".join(dict.fromkeys(reasons))
                state.finish(failure(state.cell, f"no worker can run it: {distinct}"))
                self._collect(state)

    def stop(self) -> None:
        """Assign nothing more, as after Ctrl-C or an error."""
        self._is_stopped = True
        for state in self._unfinished:
            state.release_fit_lock()

    def _by_preference(self, worker: Worker) -> list[CellState]:
        its_data = self._data_of.get(worker)
        data_in_use = set(self._data_of.values())

        def preference(state: CellState) -> tuple[_Preference, float]:
            if state.phase is not Phase.QUEUED:
                if worker in state.workers:
                    return _Preference.CONTINUE_ITS_CELL, 0
                seconds_left = state.planner.seconds_left if state.planner else 0
                return _Preference.HELP_WITH_CHUNKS, -seconds_left  # the longest first
            if state.cell.data_id == its_data:
                return _Preference.BEGIN_ON_ITS_DATA, 0
            if state.cell.data_id not in data_in_use:
                return _Preference.BEGIN_ON_NEW_DATA, 0
            return _Preference.BEGIN_ON_ANOTHER_WORKERS_DATA, 0

        return sorted(self._unfinished, key=preference)

    def _leave_cells(self, worker: Worker, keep: CellState | None = None) -> None:
        for state in self._unfinished:
            if state is not keep:
                state.workers.discard(worker)

    def _collect(self, state: CellState) -> None:
        """Pass on a cell's result if it has just finished."""
        if state.result and state in self._unfinished:
            self._on_result(state.result)
            self._unfinished.remove(state)
