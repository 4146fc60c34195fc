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
    """Seconds for the method, and gigabytes resident for its whole process. None is no limit."""

    timeout: float | None = None
    memory: float | None = None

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
        self._deadline = time.monotonic() + (limits.timeout or math.inf) + _PREPARATION_SECONDS
        self._started = False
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
            self._deadline = time.monotonic() + (self._limits.timeout or math.inf)
            self._started = True

    def _keep(self) -> None:
        while not self._over.wait(_POLL_SECONDS):
            if verdict := self._judge():
                self.verdict = verdict
                kill(self._pid)
                return

    def _judge(self) -> tuple[Status, str] | None:
        if not self._wanted():
            return "failed", "was cancelled"
        if time.monotonic() > self._deadline:
            return "timeout", f"ran past the limit of {self._limits.timeout:g} s"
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
