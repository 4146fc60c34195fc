"""Sends cells to a Dask cluster, where each runs in a process of its own, as it would here."""

import logging
import pickle
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qembench._contract.errors import InputError, describe
from qembench._planning import fingerprint
from qembench._planning.cells import Cell
from qembench._planning.code import Code, Reader
from qembench._planning.selection import Choice
from qembench._running import parcel
from qembench._running.limits import Limits
from qembench._running.process import Result, Worker, pickled

try:
    import distributed
except ImportError:
    raise InputError("a scheduler needs Dask: pip install 'qembench[cluster]'") from None

_log = logging.getLogger("qembench")
_CONNECT_SECONDS = 10

_Sources = Mapping[Code, Mapping[str, str]]


@dataclass(frozen=True)
class _Order:
    """The cell is pickled apart, so that a worker can find that it lacks a plugin, and say so."""

    cell: bytes
    versions: Mapping[str, str | None]
    sources: _Sources
    limits: Limits


@dataclass(frozen=True)
class _Refusal:
    worker: str
    reason: str


def compute_on_cluster(
    cells: Sequence[Cell], keep: Callable[[Result], None], address: str, limits: Limits
) -> None:
    """Dask runs a lost worker's cells again. A worker with other code is named and avoided."""
    with _connect(address) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # the input files
        if not client.nthreads():
            _log.warning("the cluster has no workers yet; waiting for one")
        sent: dict[int, Any] = {}
        pending: dict[Any, tuple[Cell, dict[str, str]]] = {}
        finished, named = distributed.as_completed(loop=client.loop), set[str]()

        def name(worker: str, reason: str) -> None:
            if reason and worker not in named:
                _log.warning("the worker at %s is passed over: %s", worker, reason)
                named.add(worker)

        def files(choice: Choice) -> Any:
            if id(choice.instance) not in sent:
                contents = pickle.dumps(parcel.files(choice))
                sent[id(choice.instance)] = client.submit(pickle.loads, contents)
            return sent[id(choice.instance)]

        def submit(cell: Cell, refusals: dict[str, str]) -> None:
            willing = [w for w in client.nthreads() if w not in refusals] if refusals else None
            if refusals and not willing:
                reason = f"no worker can run it: {'; '.join(dict.fromkeys(refusals.values()))}"
                return keep((cell.row("failed", reason=reason), {}))
            if not isinstance(request := pickled(parcel.portable(cell)), bytes):
                return keep(request)
            future = client.submit(
                _compute,
                _Order(request, cell.versions, {cell.code: cell.sources}, limits),
                files(cell.task),
                files(cell.method),
                pure=False,
                priority=-len(pending),
                workers=willing,
                allow_other_workers=bool(refusals),
            )
            pending[future] = cell, refusals
            return finished.add(future)

        # Those that are here now are named even if Dask never offers them a cell.
        versions = {library: v for cell in cells for library, v in cell.versions.items()}
        sources = {cell.code: cell.sources for cell in cells}
        for worker, reason in client.run(
            _differences, versions, sources, on_error="ignore"
        ).items():
            name(worker, reason)
        for cell in cells:
            submit(cell, {})
        for future in finished:
            cell, refusals = pending.pop(future)
            answer = _answer(future, cell)
            if not isinstance(answer, _Refusal):
                keep(answer)
                continue
            name(answer.worker, answer.reason)
            submit(cell, {**refusals, answer.worker: answer.reason})


def _connect(address: str) -> distributed.Client:
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _answer(future: Any, cell: Cell) -> Result | _Refusal:
    try:
        return future.result()
    except InputError:
        raise
    except distributed.KilledWorker:
        return cell.row("failed", reason="every worker that took it died"), {}
    except Exception as error:
        raise InputError(
            f"the cluster failed with {describe(error)}. Finished cells are kept; its scheduler "
            "and workers need the same qembench as this machine."
        ) from None


def _differences(versions: Mapping[str, str | None], sources: _Sources) -> str:
    """Runs on a Dask worker, and says what it has otherwise."""
    libraries = [
        f"it has {library} {fingerprint.version(library) or 'missing'}, not {version}"
        for library, version in versions.items()
        if version and fingerprint.version(library) != version
    ]
    reader = Reader()
    packages = [
        f"its {package} is missing or another version"
        for code, digests in sources.items()
        for package, digest in digests.items()
        if reader.digests(code).get(package) != digest
    ]
    return "; ".join(dict.fromkeys(libraries + packages))


def _compute(order: _Order, *inputs: parcel.Files) -> Result | _Refusal:
    """Runs on a Dask worker."""
    host = distributed.get_worker()
    if reason := _differences(order.versions, order.sources):
        return _Refusal(host.address, reason)

    task = host.state.tasks[host.get_current_task()]
    with tempfile.TemporaryDirectory(dir=host.local_directory) as folder:
        for contents in inputs:
            parcel.unpack(contents, Path(folder))
        with closing(Worker(order.limits, lambda: task.state != "cancelled", Path(folder))) as own:
            return own.run(pickle.loads(order.cell), lambda fraction: None)
