"""The interface that a local worker process and a Dask worker's thread both offer."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from qembench._planning.cells import Cell
from qembench._running.limits import Limits
from qembench._running.messages import Reply, Request


class TimedReply(NamedTuple):
    """A worker's reply, and the seconds of its work that count against the timeout."""

    reply: Reply
    seconds: float = 0.0


class WorkerLost(Exception):
    """The worker is gone, and takes no more requests.

    Attributes:
        had_started: Whether it had started on its request, and so may have died of it.
    """

    def __init__(self, *, had_started: bool) -> None:
        self.had_started = had_started


class Worker(Protocol):
    """Runs one request at a time, on one core."""

    def why_unable(self, cell: Cell) -> str:
        """Return why it cannot run the cell, such as a missing library; or "" if it can."""

    def run(
        self,
        cell: Cell,
        request: Request,
        limits: Limits,
        is_wanted: Callable[[], bool],
        on_progress: Callable[[float], None],
    ) -> TimedReply:
        """Carry out a request. Once `is_wanted` returns False, give up with a failed `Result`.

        Raises:
            InputError: The task's input is bad.
            WorkerLost: The worker is gone.
        """

    def close(self) -> None:
        """End its process."""
