"""The parent's handle on a worker process.

Workers are fresh interpreters, not forks or `multiprocessing` children, so scripts need no main
guard and a crash takes no sibling with it.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from qembench._errors import InputError, describe
from qembench._plan import Cell
from qembench._row import Row

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Sums come out differently on different numbers of threads, so every cell gets exactly one.
ONE_THREAD = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS", "NUMBA", "RAYON")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "QISKIT_PARALLEL": "FALSE",
}
_PREPARATION_SECONDS = 600


class Worker:
    """Starts its process on demand, and replaces it after any cell that failed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._timer: threading.Timer | None = None
        self._expired = False
        self._cancelled = False

    def run(
        self, cell: Cell, timeout: float | None, on_progress: Callable[[float], None]
    ) -> tuple[Row, Mapping[str, NDArray[Any]]]:
        """The timeout starts when the method does; imports and data get ten minutes more."""
        import cloudpickle

        try:
            request = pickle.dumps(cloudpickle.dumps(cell))
        except Exception as error:
            return cell.row("failed", reason=f"cannot be sent to a worker: {describe(error)}"), {}
        process = self._process = self._process or _start()
        assert process.stdin
        assert process.stdout
        if self._cancelled:
            process.kill()
        self._limit(timeout and timeout + _PREPARATION_SECONDS)
        try:
            process.stdin.write(request)
            process.stdin.flush()
            started = False
            while isinstance(reply := pickle.load(process.stdout), float):
                if not started:
                    self._limit(timeout)
                    started = True
                on_progress(reply)
        except (EOFError, OSError, pickle.UnpicklingError):
            if self._expired:
                reply = cell.row("timeout", reason=f"ran past the limit of {timeout:g} s"), {}
            else:
                reply = cell.row("failed", reason=_death(process)), {}
        finally:
            self._limit(None)
        if isinstance(reply, InputError):
            raise reply
        if self._expired or reply[0].status not in ("ok", "skipped"):
            self.close()
        return reply

    def cancel(self) -> None:
        """Ends the running cell, from any thread."""
        self._cancelled = True
        self._kill()

    def close(self) -> None:
        self._kill()
        if self._process:
            with suppress(OSError), self._process:
                pass
        self._process, self._expired = None, False

    def _kill(self) -> None:
        if process := self._process:
            process.kill()

    def _expire(self) -> None:
        self._expired = True
        self._kill()

    def _limit(self, seconds: float | None) -> None:
        if self._timer:
            self._timer.cancel()
        if seconds:
            self._timer = threading.Timer(seconds, self._expire)
            self._timer.start()


def _start() -> subprocess.Popen[bytes]:
    environment = {
        **os.environ,
        **ONE_THREAD,
        "PYTHONHASHSEED": "0",
        "PYTHONPATH": os.pathsep.join(str(place) or "." for place in sys.path),
    }
    command = [sys.executable, "-P", "-m", "qembench._worker"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def _death(process: subprocess.Popen[bytes]) -> str:
    with suppress(subprocess.TimeoutExpired):
        process.wait(timeout=5)
    code = process.returncode
    if code is not None and code < 0:
        hint = " (out of memory?)" if code == -9 else ""
        return f"the worker process died of {signal.Signals(-code).name}{hint}"
    return f"the worker process exited with status {code}"
