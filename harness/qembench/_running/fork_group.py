"""Groups of workers that share one copy of a task's data: the run's side of `fork_server`."""

import os
import select
import sys
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO

from qembench._contract.errors import InputError
from qembench._planning.cells import Cell, by_data
from qembench._planning.registry import module_of
from qembench._running.connection import Connection, start_process
from qembench._running.fork_safety import has_other_threads
from qembench._running.limits import Limits, Verdict, Watchdog, kill_tree
from qembench._running.messages import BadInput, Preload, Ready, Waiting, receive, send
from qembench._running.streams import repair_standard_descriptors

_POLL_SECONDS = 0.05
# Each worker costs the server two descriptors, and a process often may have only 1,024.
_LARGEST_GROUP = 128


class ForkGroup:
    """The `size` workers that one fork server makes. The server starts when the first is needed.

    Attributes:
        data_id: The data that they start with.
    """

    def __init__(self, cell: Cell, modules: Sequence[str], size: int) -> None:
        self.data_id = cell.data_id
        self.size = size
        self._cell = cell
        self._modules = modules
        self._lock = threading.Lock()
        self._has_started = False
        self._server: Connection | None = None
        self._unclaimed: list[Connection] = []

    def connect(self, limits: Limits, is_wanted: Callable[[], bool]) -> Connection | Verdict | None:
        """Wait for one of the group's workers, with the server held to the cell's limits.

        Returns:
            The connection to it; or a verdict if the server broke the limits; or None if the data
            cannot be shared or the group is used up, so that an ordinary worker is needed.

        Raises:
            InputError: The task's input is bad.
        """
        with self._lock:
            if not self._has_started:
                self._has_started = True
                self._start_server()
            if not self._unclaimed:
                return None
            connection = self._unclaimed.pop(0)
        try:
            with Watchdog(connection.process, limits, is_wanted) as watchdog:
                is_ready = self._wait_until_ready(connection, watchdog)
        except InputError:
            connection.close_pipes()
            raise
        if is_ready and not watchdog.verdict:
            return connection
        connection.close_pipes()
        return watchdog.verdict

    def close(self) -> None:
        """End the server, once the workers that were claimed have been closed."""
        for connection in self._unclaimed:
            connection.close_pipes()
        if self._server and self._server.exit_code() is None:
            kill_tree(self._server.process)
            self._server.exit_code()

    def _start_server(self) -> None:
        import cloudpickle

        try:
            preload = Preload(cloudpickle.dumps(self._cell), self._modules)
        except Exception:  # an ordinary worker will report it in the cell's row
            return
        repair_standard_descriptors()
        our_ends: list[tuple[IO[bytes], IO[bytes]]] = []
        server_ends: list[int] = []
        for _ in range(self.size - 1):
            read_requests, write_requests = os.pipe()
            read_replies, write_replies = os.pipe()
            our_ends.append((os.fdopen(write_requests, "wb"), os.fdopen(read_replies, "rb")))
            server_ends += [read_requests, write_replies]
        server = start_process("qembench._running.fork_server", descriptors=server_ends)
        for descriptor in server_ends:
            os.close(descriptor)
        with suppress(OSError):
            send(server.requests, preload)
        self._server = server
        self._unclaimed = [
            Connection(requests, replies, server.process)
            for requests, replies in [(server.requests, server.replies), *our_ends]
        ]

    def _wait_until_ready(self, connection: Connection, watchdog: Watchdog) -> bool:
        """Read until `Ready`, and point the connection at the process that sent it."""
        import psutil

        server = self._server
        assert server
        # A server that has started a thread will not fork. Only the first worker gets its data
        # then, so the others stop waiting for it.
        is_first = connection.replies is server.replies
        while not (is_first or _is_readable(connection.replies)):
            if has_other_threads(server.process.pid):
                return False
        while True:
            match receive(connection.replies):
                case Waiting(is_waiting):
                    watchdog.set_waiting(is_waiting)
                case BadInput(message):
                    raise InputError(message)
                case Ready(pid) if pid == server.process.pid:
                    connection.child = server.child
                    return True
                case Ready(pid):
                    with suppress(psutil.Error):
                        connection.process = psutil.Process(pid)
                        return True
                    return False
                case _:
                    return False


def plan_fork_groups(cells: Sequence[Cell], workers: int, limits: Limits) -> list[ForkGroup]:
    """Deal the workers out among the cells' data sets, and group those that get the same one.

    With at least as many data sets as workers, each worker starts on its own, and there are no
    groups. There are none off Linux either, where system libraries are not safe to fork.
    """
    if sys.platform != "linux":
        return []
    data_sets = by_data(cell for cell in cells if None not in cell.identity.versions.values())
    sizes = [0] * len(data_sets)
    capacities = [min(useful_workers(group, workers), _LARGEST_GROUP) for group in data_sets]
    for _ in range(min(workers, sum(capacities))):
        with_room = (index for index, size in enumerate(sizes) if size < capacities[index])
        sizes[min(with_room, key=sizes.__getitem__)] += 1
    return [
        # Under a memory limit, a light method must not carry the libraries of a heavy one.
        ForkGroup(group[0], [] if limits.memory else _common_modules(group), size)
        for group, size in zip(data_sets, sizes, strict=True)
        # A paid task may hold a connection to a quantum computer, which forks must not share.
        if size > 1 and not group[0].is_paid
    ]


def useful_workers(cells: Sequence[Cell], available: int) -> int:
    """Return how many workers these cells can keep busy. A test in chunks can use them all."""
    return available if any(cell.divisible for cell in cells) else min(available, len(cells))


def _common_modules(cells: Sequence[Cell]) -> list[str]:
    """Return the modules of the methods whose libraries several workers are likely to import."""
    users: Counter[str] = Counter()
    for cell in cells:
        workers = 2 if cell.divisible else 1  # a test in chunks is spread over several
        users.update(dict.fromkeys(cell.method.spec.libraries, workers))
    specs = [part.spec for cell in cells for part in cell.method.members if part.spec.libraries]
    common = [spec for spec in specs if all(users[library] > 1 for library in spec.libraries)]
    return list(dict.fromkeys(map(module_of, common)))


def _is_readable(pipe: IO[bytes]) -> bool:
    poll = select.poll()
    poll.register(pipe, select.POLLIN)
    return bool(poll.poll(_POLL_SECONDS * 1000))
