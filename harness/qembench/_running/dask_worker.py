"""The code that runs on a Dask worker.

Each thread of a Dask worker passes its requests to a `LocalWorker`, so that timeouts, memory limits
and crashes work as they do on the user's machine. A session is what one such thread keeps between
requests: that process, and a folder with the files that it was sent.
"""

import functools
import pickle
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qembench._planning import fingerprint
from qembench._planning.cells import Cell
from qembench._planning.code import Reader
from qembench._planning.keys import CodeIdentity
from qembench._running import file_staging
from qembench._running.limits import Limits
from qembench._running.local_worker import LocalWorker
from qembench._running.messages import Request
from qembench._running.worker import TimedReply

_IDLE_SECONDS = 60  # an idle session then closes, so a run that was killed leaves nothing behind
_CANCELLATION_POLL_SECONDS = 1.0


@dataclass(frozen=True)
class RemoteRequest:
    """A request, with all that a Dask worker needs to carry it out.

    Attributes:
        session_id: Names the session, which is opened if it is new.
        files: The input files that the session does not have yet.
        continues_session: Whether it relies on files or a fit that the session was sent before.
    """

    session_id: str
    pickled_cell: bytes
    request: Request
    limits: Limits
    files: file_staging.StagedFiles
    continues_session: bool


@dataclass(frozen=True)
class SessionExpired:
    """The reply to a request whose session has closed. The run then sends everything again."""


class _Session:
    """The worker process and the staged files that one thread keeps between requests."""

    def __init__(self, parent_folder: str) -> None:
        self._folder = tempfile.TemporaryDirectory(dir=parent_folder)
        self._worker = LocalWorker(Path(self._folder.name))
        self._cell: Cell | None = None
        self.idle_timer: threading.Timer | None = None

    def run(self, remote: RemoteRequest, task: "_DaskTask") -> TimedReply:
        file_staging.write_inputs(remote.files, Path(self._folder.name))
        cell = pickle.loads(remote.pickled_cell)
        # The worker keeps its fit for as long as it is given the same cell object.
        if self._cell is None or self._cell.key != cell.key:
            self._cell = cell
        return self._worker.run(
            self._cell, remote.request, remote.limits, task.is_wanted, lambda fraction: None
        )

    def close(self) -> None:
        self._worker.close()
        self._folder.cleanup()


class _DaskTask:
    """The Dask task that the calling thread is running."""

    def __init__(self) -> None:
        from distributed import get_client, get_worker

        self._client = get_client()
        self._address = get_worker().address
        self._key = get_worker().get_current_task()
        self._last_asked = time.monotonic()

    def is_wanted(self) -> bool:
        """Return False once the run has cancelled the task, or has died.

        Dask cannot interrupt a running task. But its scheduler then stops listing the task.
        """
        if time.monotonic() - self._last_asked < _CANCELLATION_POLL_SECONDS:
            return True
        self._last_asked = time.monotonic()
        with suppress(Exception):  # a Dask worker that has lost its scheduler shuts itself down
            return self._key in self._client.processing(workers=[self._address])[self._address]
        return True


_idle_sessions: dict[str, _Session] = {}


def carry_out(remote: RemoteRequest) -> TimedReply | SessionExpired:
    """Carry out one request. This is the function that the run submits to Dask."""
    from distributed import get_client, get_worker

    session = _take_idle_session(remote.session_id)
    if session is None:
        if remote.continues_session:
            return SessionExpired()
        session = _Session(get_worker().local_directory)
    busy = busy_flag(remote.session_id, get_client())
    try:
        busy.set()
        return session.run(remote, _DaskTask())
    finally:
        session.idle_timer = threading.Timer(_IDLE_SECONDS, close_session, [remote.session_id])
        session.idle_timer.daemon = True
        _idle_sessions[remote.session_id] = session
        session.idle_timer.start()
        busy.clear()


def busy_flag(session_id: str, client: Any) -> Any:
    """Return the `distributed.Event` that is set while a session is running a request.

    Dask's scheduler holds it. So after a worker has died, the run can still find out whether the
    worker had started on its request.
    """
    from distributed import Event

    return Event(f"qembench-busy-{session_id}", client)


def close_session(session_id: str) -> None:
    """End an idle session's process, and delete its files."""
    if session := _take_idle_session(session_id):
        session.close()


def differences(pickled_identities: bytes) -> dict[str, str]:
    """Describe how this machine differs from each `CodeIdentity` in a dict, under the same keys."""
    reader = Reader()
    installed_version = functools.cache(fingerprint.version)

    def describe(required: CodeIdentity) -> str:
        libraries = [
            f"it has {library} {installed_version(library) or 'missing'}, not {version}"
            for library, version in required.versions.items()
            if version and installed_version(library) != version
        ]
        packages = [
            f"its {package} is missing or another version"
            for package, digest in required.sources.items()
            if reader.digests(required.code).get(package) != digest
        ]
        return "; ".join(libraries + packages)

    return {key: describe(value) for key, value in pickle.loads(pickled_identities).items()}


def _take_idle_session(session_id: str) -> _Session | None:
    session = _idle_sessions.pop(session_id, None)
    if session and session.idle_timer:
        session.idle_timer.cancel()
    return session
