"""Connects workers to the scheduler, with one thread for each worker."""

import threading
from collections.abc import Sequence

from qembench._running.cell_state import Phase
from qembench._running.messages import Begin
from qembench._running.progress import ProgressDisplay
from qembench._running.scheduler import Assignment, Scheduler
from qembench._running.worker import Worker, WorkerLost

# An idle worker asks again this often, since another run may have released a cell's lock.
_POLL_SECONDS = 0.25


class Dispatcher:
    """Makes a `Scheduler` safe to use from several threads, and shows its progress."""

    def __init__(self, scheduler: Scheduler, display: ProgressDisplay) -> None:
        self._scheduler = scheduler
        self._display = display
        self._changed = threading.Condition()

    @property
    def is_over(self) -> bool:
        """Whether every cell has finished, or the run has been stopped."""
        return self._scheduler.is_over

    def serve(self, worker: Worker) -> None:
        """Keep a worker busy until the run is over or the worker is lost, and then close it."""
        try:
            while assignment := self._wait_for_assignment(worker):
                self._carry_out(assignment)
        except WorkerLost:
            pass
        finally:
            worker.close()
            with self._changed:
                self._scheduler.remove(worker)

    def fail_unrunnable(self, workers: Sequence[Worker]) -> None:
        """Fail the cells that none of these workers can run."""
        with self._changed:
            self._scheduler.fail_unrunnable(workers)
            self._changed.notify_all()

    def stop(self) -> None:
        """Cancel the running requests, and make every call of `serve` return."""
        with self._changed:
            self._scheduler.stop()
            self._changed.notify_all()

    def _wait_for_assignment(self, worker: Worker) -> Assignment | None:
        with self._changed:
            while not self.is_over:
                if assignment := self._scheduler.assign(worker):
                    return assignment
                self._changed.wait(_POLL_SECONDS)
        return None

    def _carry_out(self, assignment: Assignment) -> None:
        state, request = assignment.state, assignment.request

        def on_progress(fraction: float) -> None:
            if isinstance(request, Begin):  # a test in chunks shows their count instead
                self._display.show_fraction(state.cell, fraction)

        if isinstance(request, Begin):
            self._display.add_cell(state.cell)
        try:
            reply, seconds = assignment.worker.run(
                state.cell, request, state.limits, lambda: not self.is_over, on_progress
            )
        except WorkerLost as loss:
            with self._changed:
                self._scheduler.on_worker_lost(assignment, had_started=loss.had_started)
                self._changed.notify_all()
            raise
        with self._changed:
            self._scheduler.on_reply(assignment, reply, seconds)
            if state.phase is Phase.TESTING and state.planner:
                self._display.show_chunks(state.cell, state.planner, len(state.workers))
            self._changed.notify_all()
