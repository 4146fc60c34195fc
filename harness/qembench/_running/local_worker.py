"""The run's handle on a worker process on this machine."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from qembench._contract.errors import InputError, describe
from qembench._evaluation.evaluator import Fitted
from qembench._evaluation.rows import Result, failure
from qembench._evaluation.serialized_fit import FitFormat, SerializedFit
from qembench._planning.cells import Cell
from qembench._running.connection import Connection, describe_exit, start_process
from qembench._running.fork_group import ForkGroup
from qembench._running.limits import Limits, Verdict, Watchdog
from qembench._running.messages import (
    BadInput,
    ChunkDone,
    Exited,
    Message,
    Progress,
    Reply,
    Request,
    RunChunk,
    SetCell,
    Waiting,
    WarmedUp,
    receive,
    send,
)
from qembench._running.worker import TimedReply


class LocalWorker:
    """A `Worker` that starts its process on demand, and replaces it after a request that failed.

    Args:
        folder: The process's working directory, if not this one's.
        group: Where its first process comes from, if that is to share a task's data with others.
    """

    def __init__(self, folder: Path | None = None, group: ForkGroup | None = None) -> None:
        self._folder = folder
        self._group = group
        self._connection: Connection | None = None
        self._cell: Cell | None = None  # the cell that the process has been sent
        self._has_fit = False  # whether the process has that cell's fitted method

    def why_unable(self, cell: Cell) -> str:
        """Return "": this machine planned the cell, so it has the right code."""
        return ""

    def run(
        self,
        cell: Cell,
        request: Request,
        limits: Limits,
        is_wanted: Callable[[], bool],
        on_progress: Callable[[float], None],
    ) -> TimedReply:
        """Carry out a request, as `Worker.run` describes."""
        messages: list[Message]
        if cell is self._cell:
            messages = [without_fit(request) if self._has_fit else request]
        else:
            pickled_cell = pickle_cell(cell)
            if isinstance(pickled_cell, Result):
                return TimedReply(pickled_cell)
            messages = [SetCell(pickled_cell), request]

        connection = self._connection or self._connect(limits, is_wanted)
        if isinstance(connection, Verdict):
            return TimedReply(_killed(cell, connection))
        self._connection = connection

        with Watchdog(connection.process, limits, is_wanted) as watchdog:
            with suppress(OSError):  # if the process has died, reading finds out why
                for message in messages:
                    send(connection.requests, message)
            reply = _read_reply(cell, connection, watchdog, on_progress)
            seconds = max(watchdog.seconds, 0.0)

        self._cell, self._has_fit = cell, isinstance(reply, ChunkDone)
        has_failed = isinstance(reply, Result) and reply.row.status not in ("ok", "skipped")
        if has_failed or watchdog.verdict:
            self.close()
        return TimedReply(reply, seconds)

    def close(self) -> None:
        """End the process. A later request starts a new one."""
        if self._connection:
            self._connection.close()
        self._connection = self._cell = None

    def _connect(self, limits: Limits, is_wanted: Callable[[], bool]) -> Connection | Verdict:
        group, self._group = self._group, None
        forked = group.connect(limits, is_wanted) if group else None
        return forked or start_process("qembench._running.worker_process", folder=self._folder)


def pickle_cell(cell: Cell) -> bytes | Result:
    """Pickle a cell for a worker, or return the failure that says why that is impossible."""
    import cloudpickle

    try:
        return cloudpickle.dumps(cell)
    except Exception as error:
        return failure(cell, f"cannot be sent to a worker: {describe(error)}")


def without_fit(request: Request) -> Request:
    """Leave the fitted method, which may be large, out of a request to a process that has it."""
    if isinstance(request, RunChunk):
        return replace(request, fit=SerializedFit(FitFormat.REFIT))
    return request


def _read_reply(
    cell: Cell, connection: Connection, watchdog: Watchdog, on_progress: Callable[[float], None]
) -> Reply:
    """Read a worker's messages until it replies or dies."""
    while True:
        match receive(connection.replies):
            case Progress(fraction):
                watchdog.start_clock()
                on_progress(fraction)
            case Waiting(is_waiting):
                watchdog.set_waiting(is_waiting)
            case Result() | Fitted() | WarmedUp() | ChunkDone() as reply:
                return reply
            case BadInput(message):
                raise InputError(message)
            case _ if watchdog.verdict:
                return _killed(cell, watchdog.verdict)
            case Exited(code):
                return failure(cell, describe_exit(code))
            case _:
                return failure(cell, describe_exit(connection.exit_code()))


def _killed(cell: Cell, verdict: Verdict) -> Result:
    return Result(cell.row(verdict.status, reason=verdict.reason))
