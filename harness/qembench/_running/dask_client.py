"""Has a Dask cluster carry out orders. Each thread of its workers gets one at a time."""

import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from qembench._contract.errors import InputError, describe
from qembench._planning.cells import Cell
from qembench._running import dask_worker as remote, file_staging as parcel
from qembench._running.scheduler import Agenda, Lost
from qembench._running.limits import Limits
from qembench._running.messages import Answer, Order
from qembench._running.local_worker import lighter, pickled

try:
    import dask
    import distributed
except ImportError:
    raise InputError("a scheduler needs Dask: pip install 'qembench[cluster]'") from None

_log = logging.getLogger("qembench")
_CONNECT_SECONDS, _POLL_SECONDS = 10, 0.2
_MOST_THREADS = 4096
_TLS = (
    "A tls:// address needs certificates: set DASK_DISTRIBUTED__COMM__TLS__CA_FILE, and "
    "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and __KEY, as docs/cluster.md shows"
)


def serve_on_cluster(agenda: Agenda, cells: Sequence[Cell], address: str) -> None:
    """Workers may come and go. One with other code, or without qembench, is named and avoided."""
    with (
        _connect(address) as client,
        warnings.catch_warnings(),
        ThreadPoolExecutor(_MOST_THREADS) as pool,
    ):
        warnings.filterwarnings("ignore", "Sending large graph")  # the input files
        hands: dict[str, list[_Hand]] = {}
        serving: list[Future[None]] = []
        try:
            if not _asked(client.nthreads):
                _log.warning("the cluster has no workers yet; waiting for one")
            while not agenda.is_over:
                present = _asked(client.nthreads)
                for worker in hands.keys() - present.keys():
                    for hand in hands.pop(worker):
                        hand.lost = True
                new = [worker for worker in present if worker not in hands]
                for worker, refusals in _refusals(client, new, cells).items():
                    hands[worker] = [
                        _Hand(client, worker, refusals) for _ in range(present[worker])
                    ]
                    serving += [pool.submit(agenda.serve, hand) for hand in hands[worker]]
                if hands.keys() >= present.keys():
                    agenda.fail_refused([own[0] for own in hands.values()])
                for served in filter(Future.done, serving):
                    served.result()
                time.sleep(_POLL_SECONDS)
        finally:
            agenda.stop()


def _connect(address: str) -> distributed.Client:
    secure = address.lower().startswith("tls:")
    if secure and not dask.config.get("distributed.comm.tls.ca-file"):
        raise InputError(_TLS)  # a client that fails so takes long to close, and then complains
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        hint = f". {_TLS}" * secure
        cause = str(error).splitlines()[0].rstrip(".") if str(error) else describe(error)
        raise InputError(f"cannot reach a Dask scheduler at {address}: {cause}{hint}") from None


def _asked(call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    try:
        return call(*arguments, **options)
    except (InputError, distributed.KilledWorker):
        raise
    except Exception as error:
        raise InputError(
            f"the cluster failed with {describe(error)}. Finished work is kept; its scheduler "
            "and workers need the same qembench as this machine."
        ) from None


def _refusals(
    client: distributed.Client, workers: list[str], cells: Sequence[Cell]
) -> dict[str, Mapping[str, str]]:
    """For each worker that answers: by cell key, why it cannot run that cell."""

    def vet(needs: bytes) -> Any:  # it travels by value, so that it runs without qembench
        try:
            from qembench._running.dask_worker import differences

            return differences(needs)
        except Exception as error:
            return f"it lacks this qembench ({type(error).__name__}: {error})"

    if not workers:
        return {}
    needs = pickle.dumps({cell.key: (cell.versions, cell.code, cell.sources) for cell in cells})
    found: dict[str, Mapping[str, str]] = {}
    for worker, answer in _asked(
        client.run, vet, needs, workers=workers, on_error="return"
    ).items():
        if not isinstance(answer, OSError):
            whole = answer if isinstance(answer, dict) else {c.key: str(answer) for c in cells}
            if reasons := dict.fromkeys(filter(None, whole.values())):
                _log.warning("the worker at %s is passed over: %s", worker, "; ".join(reasons))
            found[worker] = whole
    return found


class _Hand:
    """One thread of a Dask worker, which keeps a process and the files that it was sent."""

    def __init__(
        self, client: distributed.Client, worker: str, refusals: Mapping[str, str]
    ) -> None:
        self._client, self._worker, self._refusals = client, worker, refusals
        self._name, self.lost = uuid.uuid4().hex, False
        self._sent: set[int] = set()
        self._fitted: Cell | None = None

    def refusal(self, cell: Cell) -> str:
        return self._refusals[cell.key]

    def run(
        self,
        cell: Cell,
        order: Order,
        limits: Limits,
        wanted: Callable[[], bool],
        on_progress: Callable[[float], None],
    ) -> tuple[Answer, float]:
        if not isinstance(portable := pickled(parcel.portable(cell)), bytes):
            return portable, 0.0
        choices = [c for c in (cell.task, cell.method) if id(c.instance) not in self._sent]
        files = {name: data for choice in choices for name, data in parcel.files(choice).items()}
        holds = self._fitted is cell
        request = remote.Request(
            self._name,
            portable,
            lighter(order) if holds else order,
            limits,
            files,
            bool(self._sent),
        )
        if (reply := self._reply(request, wanted)) == remote.FORGOTTEN:
            self._sent, self._fitted = set(), None
            return self.run(cell, order, limits, wanted, on_progress)
        if reply is None:
            return (cell.row("failed", reason="was cancelled"), {}), 0.0
        self._sent |= {id(choice.instance) for choice in choices}
        self._fitted = cell if lighter(order) is not order else None
        return reply

    def close(self) -> None:
        if self._sent and not self.lost:
            with suppress(Exception):  # it would close by itself, a little later
                self._client.run(remote.close, self._name, workers=[self._worker])

    def _reply(self, request: remote.Request, wanted: Callable[[], bool]) -> Any:
        def is_running(key: str, dask_worker: Any) -> bool:
            return any(task.key == key for task in dask_worker.state.executing)

        here, started = dict[str, Any](workers=[self._worker]), False
        future = _asked(self._client.submit, remote.carry_out, request, pure=False, **here)
        try:
            while wanted() and not self.lost:
                with suppress(TimeoutError):
                    future.exception(timeout=_POLL_SECONDS)
                    return _asked(future.result)
                if not started:
                    with suppress(Exception):
                        started = any(self._client.run(is_running, future.key, **here).values())
        except distributed.KilledWorker:
            self.lost = True
        finally:
            future.release()
        if self.lost:
            raise Lost(started=started)
        return None
