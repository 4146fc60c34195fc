"""Runs cells on a Dask cluster. Each thread of each Dask worker counts as one `Worker`."""

import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress

from qembench._contract.errors import InputError, describe
from qembench._evaluation.rows import Result, failure
from qembench._planning.cells import Cell
from qembench._running import dask_worker, file_staging
from qembench._running.dask_worker import RemoteRequest, SessionExpired
from qembench._running.dispatcher import Dispatcher
from qembench._running.limits import Limits
from qembench._running.local_worker import pickle_cell, without_fit
from qembench._running.messages import ChunkDone, Request
from qembench._running.worker import TimedReply, WorkerLost

try:
    import dask
    import distributed
except ImportError:
    raise InputError("a scheduler needs Dask: pip install 'qembench[cluster]'") from None

_log = logging.getLogger("qembench")
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.2
_MAX_THREADS = 4096  # here, one for each thread of the cluster
_TLS_HELP = (
    "A tls:// address needs certificates: set DASK_DISTRIBUTED__COMM__TLS__CA_FILE, and "
    "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and __KEY, as docs/cluster.md shows"
)


def serve_on_cluster(dispatcher: Dispatcher, cells: Sequence[Cell], address: str) -> None:
    """Keep a cluster busy until the run is over.

    Dask workers may come and go. One with other code, or without qembench, is named and avoided.
    """
    with (
        _connect(address) as client,
        warnings.catch_warnings(),
        ThreadPoolExecutor(_MAX_THREADS) as pool,
    ):
        warnings.filterwarnings("ignore", "Sending large graph")  # Dask's view of the input files
        threads_by_address: dict[str, list[_DaskThread]] = {}
        serving: list[Future[None]] = []
        try:
            if not _thread_counts(client):
                _log.warning("the cluster has no workers yet; waiting for one")
            while not dispatcher.is_over:
                thread_counts = _thread_counts(client)
                for gone in threads_by_address.keys() - thread_counts.keys():
                    for thread in threads_by_address.pop(gone):
                        thread.is_lost = True

                joined = [new for new in thread_counts if new not in threads_by_address]
                for new, obstacles in _check_workers(client, joined, cells).items():
                    threads = [
                        _DaskThread(client, new, obstacles) for _ in range(thread_counts[new])
                    ]
                    threads_by_address[new] = threads
                    serving += [pool.submit(dispatcher.serve, thread) for thread in threads]

                all_are_checked = threads_by_address.keys() >= thread_counts.keys()
                if all_are_checked:
                    dispatcher.fail_unrunnable([first for first, *_ in threads_by_address.values()])
                for served in filter(Future.done, serving):
                    served.result()  # raises the error that ended it, if any
                time.sleep(_POLL_SECONDS)
        finally:
            dispatcher.stop()


def _connect(address: str) -> distributed.Client:
    is_secure = address.lower().startswith("tls:")
    # Dask would refuse this too, but its client then takes long to close, and complains.
    if is_secure and not dask.config.get("distributed.comm.tls.ca-file"):
        raise InputError(_TLS_HELP)
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = str(error).splitlines()[0].rstrip(".") if str(error) else describe(error)
        message = f"cannot reach a Dask scheduler at {address}: {cause}"
        raise InputError(f"{message}. {_TLS_HELP}" if is_secure else message) from None


@contextmanager
def _cluster_errors() -> Iterator[None]:
    """Turn an unexpected error from Dask into a message for the user."""
    try:
        yield
    except (InputError, distributed.KilledWorker):
        raise
    except Exception as error:
        raise InputError(
            f"the cluster failed with {describe(error)}. Finished work is kept; its scheduler "
            "and workers need the same qembench as this machine."
        ) from None


def _thread_counts(client: distributed.Client) -> dict[str, int]:
    """Return the number of threads of each Dask worker, by its address."""
    with _cluster_errors():
        return client.nthreads()


def _check_workers(
    client: distributed.Client, addresses: list[str], cells: Sequence[Cell]
) -> dict[str, Mapping[str, str]]:
    """Compare Dask workers' code and libraries with this machine's.

    Returns:
        For each worker that answered, by cell key: why it cannot run that cell, or "" if it can.
    """

    # A nested function is pickled by value, so this one runs even where qembench is missing.
    def check(pickled_identities: bytes) -> dict[str, str] | str:
        try:
            from qembench._running.dask_worker import differences

            return differences(pickled_identities)
        except Exception as error:
            return f"it lacks this qembench ({type(error).__name__}: {error})"

    if not addresses:
        return {}
    with _cluster_errors():
        identities = pickle.dumps({cell.key: cell.identity for cell in cells})
        answers = client.run(check, identities, workers=addresses, on_error="return")

    obstacles_by_address: dict[str, Mapping[str, str]] = {}
    for address, answer in answers.items():
        if isinstance(answer, OSError):  # it could not be reached, and is asked again later
            continue
        obstacles = answer if isinstance(answer, dict) else {c.key: str(answer) for c in cells}
        reasons = dict.fromkeys(filter(None, obstacles.values()))
        if reasons:
            _log.warning("the worker at %s is passed over: %s", address, "; ".join(reasons))
        obstacles_by_address[address] = obstacles
    return obstacles_by_address


class _DaskThread:
    """A `Worker` that stands for one thread of a Dask worker, and for its session there.

    Attributes:
        is_lost: Set when the Dask worker has left the cluster.
    """

    def __init__(
        self, client: distributed.Client, address: str, obstacles: Mapping[str, str]
    ) -> None:
        self.is_lost = False
        self._client = client
        self._address = address
        self._obstacles = obstacles
        self._session_id = uuid.uuid4().hex
        self._staged: set[int] = set()  # the id() of each task and method whose files it has
        self._fitted_cell: Cell | None = None

    def why_unable(self, cell: Cell) -> str:
        """Return how its code or libraries differ from those that the cell needs, or ""."""
        return self._obstacles[cell.key]

    def run(
        self,
        cell: Cell,
        request: Request,
        limits: Limits,
        is_wanted: Callable[[], bool],
        on_progress: Callable[[float], None],
    ) -> TimedReply:
        """Carry out a request, as `Worker.run` describes. It reports no progress."""
        pickled_cell = pickle_cell(file_staging.with_staged_paths(cell))
        if isinstance(pickled_cell, Result):
            return TimedReply(pickled_cell)
        unstaged = [c for c in (cell.task, cell.method) if id(c.instance) not in self._staged]
        files: dict[str, bytes] = {}
        for choice in unstaged:
            files |= file_staging.read_inputs(choice)
        remote = RemoteRequest(
            session_id=self._session_id,
            pickled_cell=pickled_cell,
            request=without_fit(request) if self._fitted_cell is cell else request,
            limits=limits,
            files=files,
            continues_session=bool(self._staged),
        )

        answer = self._submit_and_wait(remote, is_wanted)
        if answer is None:
            return TimedReply(failure(cell, "was cancelled"))
        if isinstance(answer, SessionExpired):
            self._staged, self._fitted_cell = set(), None
            return self.run(cell, request, limits, is_wanted, on_progress)
        self._staged |= {id(choice.instance) for choice in unstaged}
        self._fitted_cell = cell if isinstance(answer.reply, ChunkDone) else None
        return answer

    def close(self) -> None:
        """Close its session on the Dask worker."""
        if self._staged and not self.is_lost:
            with suppress(Exception):  # the session would close by itself, a little later
                self._client.run(
                    dask_worker.close_session, self._session_id, workers=[self._address]
                )

    def _submit_and_wait(
        self, remote: RemoteRequest, is_wanted: Callable[[], bool]
    ) -> TimedReply | SessionExpired | None:
        """Return the Dask worker's answer, or None if the request stopped being wanted."""
        with _cluster_errors():
            future = self._client.submit(
                dask_worker.carry_out, remote, pure=False, workers=[self._address]
            )
        try:
            while is_wanted() and not self.is_lost:
                with suppress(TimeoutError):
                    future.exception(timeout=_POLL_SECONDS)  # waits for the task to end
                    with _cluster_errors():
                        return future.result()
        except distributed.KilledWorker:
            self.is_lost = True
        finally:
            future.release()
        if self.is_lost:
            with _cluster_errors():
                busy = dask_worker.busy_flag(self._session_id, self._client)
                had_started = busy.is_set()
                busy.clear()
            raise WorkerLost(had_started=had_started)
        return None
