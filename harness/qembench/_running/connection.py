"""Starts a worker process, and holds the run's ends of the pipes to it.

A worker is a new interpreter, or a fork of one. It is never a fork of the user's process or a
`multiprocessing` child, so scripts need no main guard, and a crash takes no other worker with it.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING

from qembench._evaluation.environment import WORKER_ENVIRONMENT
from qembench._running.limits import kill_tree
from qembench._running.streams import repair_standard_descriptors

if TYPE_CHECKING:
    import psutil

_EXIT_SECONDS = 5  # how long a process that has closed its pipes gets to exit


@dataclass
class Connection:
    """A worker process and the pipes to it.

    Attributes:
        child: The process as `subprocess` sees it. A fork has none, since it is not our child.
    """

    requests: IO[bytes]
    replies: IO[bytes]
    process: psutil.Process
    child: subprocess.Popen[bytes] | None = None

    def exit_code(self) -> int | None:
        """Wait briefly for the process to end, and return its code if that can be known."""
        if self.child is None:
            return None
        with suppress(subprocess.TimeoutExpired):
            self.child.wait(timeout=_EXIT_SECONDS)
        return self.child.returncode

    def close_pipes(self) -> None:
        for pipe in (self.requests, self.replies):
            with suppress(OSError):
                pipe.close()

    def close(self) -> None:
        """Kill the process and all that it started, and close the pipes."""
        kill_tree(self.process)
        self.close_pipes()
        if self.child:
            self.child.wait()


def start_process(
    module: str, *, folder: Path | None = None, descriptors: Sequence[int] = ()
) -> Connection:
    """Run a module in a new interpreter that finds the same packages as this one.

    Args:
        folder: Its working directory, if not this process's.
        descriptors: Files that it inherits, and whose numbers are its arguments.
    """
    import psutil

    repair_standard_descriptors()
    search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", module, *map(str, descriptors)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, **WORKER_ENVIRONMENT, "PYTHONPATH": search_path},
        cwd=folder,
        pass_fds=descriptors,
    )
    assert child.stdin
    assert child.stdout
    return Connection(child.stdin, child.stdout, psutil.Process(child.pid), child)


def describe_exit(code: int | None) -> str:
    """Return the reason for the row of a cell whose worker ended with this code."""
    if code is None:
        return "the worker process ended without a result"
    if code >= 0:
        return f"the worker process exited with status {code}"
    name = signal.Signals(-code).name
    hint = " (out of memory?)" if name == "SIGKILL" else ""
    return f"the worker process died of {name}{hint}"
