"""A cell's limits on time and memory, and the watchdog that enforces them."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

from qembench._contract.errors import InputError
from qembench._contract.row import Status

if TYPE_CHECKING:
    import psutil

_PREPARATION_SECONDS = 600  # imports and the task's data get this long, on top of the timeout
_POLL_SECONDS = 0.05
_LARGEST_LIMIT = 1e8  # three years, in seconds; anything above is taken for a mistake


@dataclass(frozen=True)
class Limits:
    """What a cell may use. None means no limit.

    Attributes:
        timeout: Seconds for the method.
        memory: Gigabytes of resident memory for its whole process.
        spent: The seconds that the method has already used, in earlier requests.
    """

    timeout: float | None = None
    memory: float | None = None
    spent: float = 0.0

    def __post_init__(self) -> None:
        if self.timeout is not None and not 0 < self.timeout < _LARGEST_LIMIT:
            raise InputError(f"timeout must be a positive number of seconds, not {self.timeout}")
        if self.memory is not None and not 0 < self.memory < _LARGEST_LIMIT:
            raise InputError(f"memory must be a positive number of gigabytes, not {self.memory}")

    @property
    def seconds_left(self) -> float:
        return (self.timeout or math.inf) - self.spent

    @property
    def timeout_reason(self) -> str:
        """The reason in the row of a cell that ran out of time."""
        return f"ran past the limit of {self.timeout or 0:g} s"


class Verdict(NamedTuple):
    """Why a process was killed, as the status and the reason of its cell's row."""

    status: Status
    reason: str


class Watchdog:
    """Kills a process that breaks its limits, or whose work is no longer wanted.

    It watches from a thread, for the length of a `with` block.

    Attributes:
        verdict: Why it killed the process, if it did.
    """

    def __init__(
        self, process: psutil.Process, limits: Limits, is_wanted: Callable[[], bool]
    ) -> None:
        self.verdict: Verdict | None = None
        self._process = process
        self._limits = limits
        self._is_wanted = is_wanted
        self._clock_zero = time.monotonic() + _PREPARATION_SECONDS
        self._has_started = False
        self._wait_starts: list[float] = []  # one for each open wait, since waits may nest
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._watch)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_over.set()
        self._thread.join()

    @property
    def seconds(self) -> float:
        """The time that counts against the timeout. It is negative during preparation."""
        now = min(self._wait_starts, default=time.monotonic())
        return now - self._clock_zero

    def start_clock(self) -> None:
        """End the preparation and start the timeout. Only the first call has an effect."""
        if not self._has_started:
            self._has_started = True
            self._clock_zero = time.monotonic()

    def set_waiting(self, is_waiting: bool) -> None:
        """Stop the clock at the start of a wait, or let it go on at the end of one."""
        if is_waiting:
            self._wait_starts.append(time.monotonic())
            return
        if len(self._wait_starts) == 1:
            self._clock_zero += time.monotonic() - self._wait_starts[0]
        self._wait_starts.pop()

    def _watch(self) -> None:
        while not self._is_over.wait(_POLL_SECONDS):
            self.verdict = self._judge()
            if self.verdict:
                kill_tree(self._process)
                return

    def _judge(self) -> Verdict | None:
        if not self._is_wanted():
            return Verdict("failed", "was cancelled")
        if self.seconds > self._limits.seconds_left:
            return Verdict("timeout", self._limits.timeout_reason)
        gigabytes = self._limits.memory
        if gigabytes and _resident_bytes(self._process) > gigabytes * 1e9:
            return Verdict("failed", f"ran past the memory limit of {gigabytes:g} GB")
        return None


def kill_tree(process: psutil.Process) -> None:
    """Kill a process and all that it started."""
    import psutil

    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                member.kill()


def _resident_bytes(process: psutil.Process) -> int:
    import psutil

    with suppress(psutil.Error):
        return process.memory_info().rss
    return 0
