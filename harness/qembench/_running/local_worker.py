"""The parent's handle on a worker process.

Workers are fresh interpreters, not forks or `multiprocessing` children, so scripts need no main
guard and a crash takes no sibling with it.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from qembench._contract.errors import InputError, describe
from qembench._planning.cells import Cell
from qembench._running.limits import Limits, Watch, kill
from qembench._running.messages import Answer, Order, Part, Result, Shipment

# Sums come out differently on different numbers of threads, so every cell gets exactly one.
ONE_THREAD = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS", "NUMBA", "RAYON")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "QISKIT_PARALLEL": "FALSE",
}


def pickled(cell: Cell) -> bytes | Result:
    """The cell as a worker takes it, or the row that says why none can."""
    import cloudpickle

    try:
        return cloudpickle.dumps(cell)
    except Exception as error:
        return cell.row("failed", reason=f"cannot be sent to a worker: {describe(error)}"), {}


def lighter(order: Order) -> Order:
    """For a process that has the fit already."""
    return replace(order, shipment=Shipment("refit")) if isinstance(order, Part) else order


class Worker:
    """Starts its process on demand, in `folder`, and replaces it after any order that failed."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._process: subprocess.Popen[bytes] | None = None
        self._cell: Cell | None = None  # the one that the process has
        self._fitted = False

    def refusal(self, cell: Cell) -> str:
        return ""

    def run(
        self,
        cell: Cell,
        order: Order,
        limits: Limits,
        wanted: Callable[[], bool],
        on_progress: Callable[[float], None],
    ) -> tuple[Answer, float]:
        """The answer, and the seconds that count against the timeout."""
        if isinstance(request := None if cell is self._cell else pickled(cell), tuple):
            return request, 0.0
        sent = lighter(order) if self._fitted and request is None else order
        process = self._process = self._process or _start(self._folder)
        assert process.stdin
        assert process.stdout
        with Watch(process.pid, limits, wanted) as watch:
            try:
                process.stdin.write(pickle.dumps(pickle.dumps((request, sent))))
                process.stdin.flush()
                while isinstance(reply := pickle.load(process.stdout), float | bool):
                    if isinstance(reply, bool):
                        watch.wait(reply)
                    else:
                        watch.start_clock()
                        on_progress(reply)
            except (EOFError, OSError, pickle.UnpicklingError):
                status, reason = watch.verdict or ("failed", _death(process))
                reply = cell.row(status, reason=reason), {}
            seconds = max(watch.seconds, 0.0)
        if isinstance(reply, InputError):
            raise reply
        self._cell, self._fitted = cell, isinstance(order, Part)
        if watch.verdict or (isinstance(reply, tuple) and reply[0].status not in ("ok", "skipped")):
            self.close()
        return reply, seconds

    def close(self) -> None:
        if process := self._process:
            if process.poll() is None:
                kill(process.pid)
            with suppress(OSError), process:
                pass
        self._process = self._cell = None


def _start(folder: Path | None) -> subprocess.Popen[bytes]:
    environment = {
        **os.environ,
        **ONE_THREAD,
        "PYTHONHASHSEED": "0",
        "PYTHONPATH": os.pathsep.join(str(Path(place).absolute()) for place in sys.path),
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "qembench._running.worker_process"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        cwd=folder,
    )


def _death(process: subprocess.Popen[bytes]) -> str:
    with suppress(subprocess.TimeoutExpired):
        process.wait(timeout=5)
    code = process.returncode
    if code is not None and code < 0:
        hint = " (out of memory?)" if code == -9 else ""
        return f"the worker process died of {signal.Signals(-code).name}{hint}"
    return f"the worker process exited with status {code}"
