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
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qembench._contract.errors import InputError, describe
from qembench._contract.row import Row
from qembench._planning.cells import Cell
from qembench._running.limits import Limits, Watch, kill

if TYPE_CHECKING:
    from numpy.typing import NDArray

Result = tuple[Row, Mapping[str, "NDArray[Any]"]]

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


class Worker:
    """Starts its process on demand, in `folder`, and replaces it after any cell that failed.

    The running cell is ended as soon as `wanted` returns False.
    """

    def __init__(
        self, limits: Limits, wanted: Callable[[], bool], folder: Path | None = None
    ) -> None:
        self._limits, self._wanted, self._folder = limits, wanted, folder
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, cell: Cell, on_progress: Callable[[float], None]) -> Result:
        if not isinstance(request := pickled(cell), bytes):
            return request
        process = self._process = self._process or _start(self._folder)
        assert process.stdin
        assert process.stdout
        with Watch(process.pid, self._limits, self._wanted) as watch:
            try:
                process.stdin.write(pickle.dumps(request))
                process.stdin.flush()
                while isinstance(reply := pickle.load(process.stdout), float):
                    watch.start_clock()
                    on_progress(reply)
            except (EOFError, OSError, pickle.UnpicklingError):
                status, reason = watch.verdict or ("failed", _death(process))
                reply = cell.row(status, reason=reason), {}
        if isinstance(reply, InputError):
            raise reply
        if watch.verdict or reply[0].status not in ("ok", "skipped"):
            self.close()
        return reply

    def close(self) -> None:
        if process := self._process:
            if process.poll() is None:
                kill(process.pid)
            with suppress(OSError), process:
                pass
        self._process = None


def _start(folder: Path | None) -> subprocess.Popen[bytes]:
    environment = {
        **os.environ,
        **ONE_THREAD,
        "PYTHONHASHSEED": "0",
        "PYTHONPATH": os.pathsep.join(str(Path(place).absolute()) for place in sys.path),
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "qembench._running.worker"],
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
