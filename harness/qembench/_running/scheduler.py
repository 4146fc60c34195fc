"""Decides which request each worker gets next.

The scheduler starts no process or thread and reads no clock. `Dispatcher` calls it, under a lock,
whenever a worker is free or has replied.
"""

from collections import OrderedDict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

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
        # A sweep may queue many cells, but only about one per worker has begun at any time. So a
        # request looks at the begun cells and at the heads of the queues, and not at every cell.
        self._queues: OrderedDict[DataId, deque[CellState]] = OrderedDict()
        for state in states:
            self._queues.setdefault(state.cell.data_id, deque()).append(state)
        self._begun: list[CellState] = []
        self._on_result = on_result
        self._data_of = dict(preloaded or {})
        self._is_stopped = False

    @property
    def is_over(self) -> bool:
        """Whether every cell has finished, or the run has been stopped."""
        return self._is_stopped or not (self._queues or self._begun)

    def assign(self, worker: Worker) -> Assignment | None:
        """Return the next request for a free worker, or None if there is none for it now."""
        if self.is_over:
            return None
        for state in self._by_preference(worker):
            if worker.why_unable(state.cell):
                continue
            was_queued = state.phase is Phase.QUEUED
            if request := state.next_request(worker):
                if was_queued:
                    self._take_from_queue(state)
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
        state = assignment.state
        was_queued = state.phase is Phase.QUEUED  # if this worker was only warming up for it
        state.on_worker_lost(assignment.request, had_started=had_started)
        self.remove(assignment.worker)
        if state.phase is Phase.QUEUED and not was_queued:
            self._return_to_queue(state)
        elif state.phase is Phase.FINISHED and was_queued:
            self._take_from_queue(state)
        self._collect(state)

    def remove(self, worker: Worker) -> None:
        """Forget a worker that will ask for no more requests."""
        self._leave_cells(worker)
        self._data_of.pop(worker, None)

    def fail_unrunnable(self, workers: Sequence[Worker]) -> None:
        """Fail the cells that none of these workers can run. With no workers, keep waiting."""
        if not workers:
            return
        queued = [state for queue in self._queues.values() for state in queue]
        for state in [*self._begun, *queued]:
            reasons = [worker.why_unable(state.cell) for worker in workers]
            if all(reasons):
                if state.phase is Phase.QUEUED:
                    self._take_from_queue(state)
                distinct = "; ".join(dict.fromkeys(reasons))
                state.finish(failure(state.cell, f"no worker can run it: {distinct}"))
                self._collect(state)

    def stop(self) -> None:
        """Assign nothing more, as after Ctrl-C or an error."""
        self._is_stopped = True
        for state in chain(self._begun, *self._queues.values()):
            state.release_fit_lock()

    def _by_preference(self, worker: Worker) -> Iterator[CellState]:
        """Yield the cells to offer a free worker, best first, so that data is seldom made twice."""
        # The cell that it is working on.
        yield from (state for state in self._begun if worker in state.workers)

        # A new cell: on the data that it has, on data that no worker has, or on another's data.
        its_data = self._data_of.get(worker)
        data_in_use = set(self._data_of.values())
        if its_data and its_data in self._queues:
            yield from self._queues[its_data]
        for data_id, queue in self._queues.items():
            if data_id not in data_in_use:
                yield from queue
        for data_id, queue in self._queues.items():
            if data_id in data_in_use and data_id != its_data:
                yield from queue

        # Other workers' cells, to help with their chunks. The longest test comes first.
        others = [state for state in self._begun if worker not in state.workers]
        yield from sorted(others, key=_seconds_left, reverse=True)

    def _take_from_queue(self, state: CellState) -> None:
        queue = self._queues[state.cell.data_id]
        queue.remove(state)
        if not queue:
            del self._queues[state.cell.data_id]
        self._begun.append(state)

    def _return_to_queue(self, state: CellState) -> None:
        """Put a cell whose worker was lost at the very front."""
        self._begun.remove(state)
        self._queues.setdefault(state.cell.data_id, deque()).appendleft(state)
        self._queues.move_to_end(state.cell.data_id, last=False)

    def _leave_cells(self, worker: Worker, keep: CellState | None = None) -> None:
        for state in self._begun:
            if state is not keep:
                state.workers.discard(worker)

    def _collect(self, state: CellState) -> None:
        """Pass on a cell's result if it has just finished."""
        if state.result and state in self._begun:
            self._on_result(state.result)
            self._begun.remove(state)


def _seconds_left(state: CellState) -> float:
    return state.planner.seconds_left if state.planner else 0.0
