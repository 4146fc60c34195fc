"""What runs on a Dask worker. Each order goes to a process of its own there, as it would here."""

import functools
import pickle
import tempfile
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qembench._planning import fingerprint
from qembench._planning.code import Reader
from qembench._running import file_staging as parcel
from qembench._running.limits import Limits
from qembench._running.messages import Order
from qembench._running.local_worker import Worker

FORGOTTEN = "forgotten"
_IDLE_SECONDS = 60  # after which a run that was killed leaves nothing behind


@dataclass(frozen=True)
class Request:
    """With `goes_on`, it counts on the files and the fit that its `name` was sent before."""

    name: str
    cell: bytes
    order: Order
    limits: Limits
    files: parcel.Files
    goes_on: bool


@dataclass
class _Bench:
    folder: tempfile.TemporaryDirectory[str]
    worker: Worker
    cell: Any = None
    timer: threading.Timer = field(default_factory=lambda: threading.Timer(0, int))


_benches: dict[str, _Bench] = {}


def carry_out(request: Request) -> Any:
    from distributed import get_worker

    host = get_worker()
    if bench := _benches.pop(request.name, None):
        bench.timer.cancel()
    elif request.goes_on:
        return FORGOTTEN
    else:
        folder = tempfile.TemporaryDirectory(dir=host.local_directory)
        bench = _Bench(folder, Worker(Path(folder.name)))
    task = host.state.tasks[host.get_current_task()]
    try:
        parcel.unpack(request.files, Path(bench.folder.name))
        cell = pickle.loads(request.cell)
        bench.cell = cell = bench.cell if bench.cell and bench.cell.key == cell.key else cell
        return bench.worker.run(
            cell,
            request.order,
            request.limits,
            lambda: task.state != "cancelled",
            lambda fraction: None,
        )
    finally:
        bench.timer = threading.Timer(_IDLE_SECONDS, close, [request.name])
        bench.timer.daemon, _benches[request.name] = True, bench
        bench.timer.start()


def close(name: str) -> None:
    if bench := _benches.pop(name, None):
        bench.timer.cancel()
        bench.worker.close()
        bench.folder.cleanup()


def differences(needs: bytes) -> dict[str, str]:
    """For each cell: what this machine has otherwise than the one that planned it."""
    reader, version = Reader(), functools.cache(fingerprint.version)
    found = {}
    for key, (versions, code, sources) in pickle.loads(needs).items():
        libraries = [
            f"it has {library} {version(library) or 'missing'}, not {wanted}"
            for library, wanted in versions.items()
            if wanted and version(library) != wanted
        ]
        packages = [
            f"its {package} is missing or another version"
            for package, digest in sources.items()
            if reader.digests(code).get(package) != digest
        ]
        found[key] = "; ".join(libraries + packages)
    return found
