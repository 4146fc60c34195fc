"""Keeps every job that was paid for, so that no order is paid for twice."""

import json
import uuid
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock
from qiskit import QuantumCircuit
from toolz import groupby

from qembench import write_whole
from qembench_qem.devices.runtime.orders import Order
from qembench_qem.devices.runtime.service import Counts, Service


class Ledger:
    """A file per job: its id and orders from the moment it is sent, and then its counts."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._lock = folder, FileLock(folder / "lock")
        self._counts: dict[str, Counts] = {}
        self._finished: set[Path] = set()

    def line(self, width: int, choose: Callable[[], Sequence[int]]) -> Sequence[int]:
        """The qubits are chosen once, since a new calibration might choose others."""
        path = self._folder / f"line-{width}.json"
        with self._lock:
            if not path.exists():
                _write(path, list(choose()))
            return json.loads(path.read_text())

    def tally(self, orders: Sequence[Order], folder: Path) -> None:
        """Notes in `folder` the orders that no job has covered."""
        sent = {key for job in self._refresh().values() for key in job["orders"]}
        unpaid = {o.key: o.shots for o in orders if o.key not in self._counts and o.key not in sent}
        _write(folder / f"{uuid.uuid4().hex}.json", unpaid)

    def settle(
        self,
        orders: Sequence[Order],
        service: Service,
        build: Callable[[Order, int], QuantumCircuit],
    ) -> dict[str, Counts]:
        """The counts of each order. Workers take turns, so that two never send the same one."""
        with self._lock:
            for path, job in self._refresh().items():
                self._finish(path, job, service.recover(job["id"]))
            for batch in _batches([o for o in orders if o.key not in self._counts], service):
                circuits = [(build(o, service.backend.num_qubits), o.shots) for o in batch]
                running = service.submit(circuits, seed=int(batch[0].key[:7], 16))
                job = {"id": running.job_id(), "orders": [order.key for order in batch]}
                _write(path := self._folder / f"job-{uuid.uuid4().hex}.json", job)
                self._finish(path, job, service.counts(running))
        return {order.key: self._counts[order.key] for order in orders}

    def _refresh(self) -> dict[Path, Any]:
        """Takes in the finished jobs on disk, and returns the unfinished ones."""
        unfinished = {}
        for path in sorted(set(self._folder.glob("job-*.json")) - self._finished):
            job = json.loads(path.read_text())
            if "counts" in job:
                self._counts.update(zip(job["orders"], job["counts"], strict=False))
                self._finished.add(path)
            else:
                unfinished[path] = job
        return unfinished

    def _finish(self, path: Path, job: dict[str, Any], counts: list[Counts] | None) -> None:
        _write(path, {**job, "counts": counts or []})
        self._refresh()


def _batches(orders: Sequence[Order], service: Service) -> Iterator[list[Order]]:
    """A job's circuits all have the same number of shots, which is what Runtime recommends."""
    for shots, alike in groupby(lambda order: order.shots, orders).items():
        size = max(min(service.max_circuits, service.max_job_shots // shots), 1)
        for start in range(0, len(alike), size):
            yield alike[start : start + size]


def _write(path: Path, content: object) -> None:
    write_whole(path, json.dumps(content).encode())
