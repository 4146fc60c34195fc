"""What a cell may use, and the watch that holds its process to that."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from qembench._contract.errors import InputError
from qembench._contract.row import Status

_PREPARATION_SECONDS = 600
_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Limits:
    """Seconds for the method, and gigabytes resident for its whole process. None is no limit.

    Attributes:
        spent: The seconds that the method has had already.
    """

    timeout: float | None = None
    memory: float | None = None
    spent: float = 0.0

    @property
    def seconds_left(self) -> float:
        return (self.timeout or math.inf) - self.spent

    @property
    def overrun(self) -> str:
        return f"ran past the limit of {self.timeout or 0:g} s"

    def __post_init__(self) -> None:
        if self.timeout is not None and not 0 < self.timeout < 1e8:
            raise InputError(f"timeout must be a positive number of seconds, not {self.timeout}")
        if self.memory is not None and not 0 < self.memory < 1e8:
            raise InputError(f"memory must be a positive number of gigabytes, not {self.memory}")


class Watch:
    """Kills a process that breaks its limits, or whose result is no longer `wanted`.

    Attributes:
        verdict: Once it has killed, the status and the reason of the cell's row.
    """

    def __init__(self, pid: int, limits: Limits, wanted: Callable[[], bool]) -> None:
        self._pid, self._limits, self._wanted = pid, limits, wanted
        self._since, self._started = time.monotonic(), False
        self._waits: list[float] = []  # when each that is open began
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._keep)
        self.verdict: tuple[Status, str] | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._over.set()
        self._thread.join()

    def start_clock(self) -> None:
        """The timeout runs from the first call. Until then, imports and data get ten minutes."""
        if not self._started:
            self._since, self._started = time.monotonic(), True

    def wait(self, waiting: bool) -> None:
        """Stops the clock, or lets it go on."""
        if waiting:
            self._waits.append(time.monotonic())
            return
        self._since += (time.monotonic() - self._waits[0]) * (len(self._waits) == 1)
        self._waits.pop()

    @property
    def seconds(self) -> float:
        """On the clock; negative while there is time left to prepare."""
        now = min(self._waits, default=time.monotonic())
        return now - self._since - _PREPARATION_SECONDS * (not self._started)

    def _keep(self) -> None:
        while not self._over.wait(_POLL_SECONDS):
            if verdict := self._judge():
                self.verdict = verdict
                kill(self._pid)
                return

    def _judge(self) -> tuple[Status, str] | None:
        if not self._wanted():
            return "failed", "was cancelled"
        if self.seconds > self._limits.seconds_left:
            return "timeout", self._limits.overrun
        if (memory := self._limits.memory) and _resident(self._pid) > memory * 1e9:
            return "failed", f"ran past the memory limit of {memory:g} GB"
        return None


def kill(pid: int) -> None:
    """Ends a process and all that it started."""
    import psutil

    with suppress(psutil.Error):
        process = psutil.Process(pid)
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                each.kill()


def _resident(pid: int) -> int:
    import psutil

    with suppress(psutil.Error):
        return psutil.Process(pid).memory_info().rss
    return 0
