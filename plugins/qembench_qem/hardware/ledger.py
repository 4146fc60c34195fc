"""Keeps every job that was sent, so that no order is paid for twice, and none unasked."""

import json
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock
from qiskit import QuantumCircuit

from qembench import InputError, note, waiting, write_whole
from qembench_qem.hardware.builder import Counts, Order
from qembench_qem.hardware.jobs import Pack, packs
from qembench_qem.hardware.service import Service
from qembench_qem.hardware.snapshot import Snapshot

_AGAIN = "Nothing more was sent; the same command asks before it sends the rest"


@dataclass(frozen=True)
class Grant:
    """What the user has agreed to for one run of one task."""

    run: str
    jobs: int = 0
    shots: int = 0


class Ledger:
    """A file per job: its orders from before it is sent, then its id, and then its counts.

    A job that ended without a result has an empty list of counts. One without "shots" covers each
    of its orders in full. `experiment` names the calibration that is kept with new jobs.
    """

    def __init__(self, folder: Path, service: Service, grant: Grant, experiment: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._lock = folder, FileLock(folder / "lock")
        self._service, self._grant, self._experiment = service, grant, experiment
        self._jobs: dict[Path, Any] = {}
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)

    def calibration(self) -> Snapshot:
        """That of the experiment's first job; until there is one, that of this run's start."""
        path = self._folder / f"calibration-{self._experiment}.json"
        with self._lock:
            self._refresh()
            own = (job for job in self._jobs.values() if job.get("experiment") == self._experiment)
            paid = any(job.get("counts") != [] for job in own)
            kept = _read(path) if path.exists() else None
            if kept and (paid or kept["run"] == self._grant.run):
                if kept["chip"]["gates"] != self._service.today.fields["gates"]:
                    note("The calibration is the one that was kept with the counts, not today's.")
                return Snapshot(kept["chip"])
            _write(path, {"run": self._grant.run, "chip": self._service.today.fields})
            return self._service.today

    def fixed_line(self, width: int) -> Sequence[int] | None:
        """The qubits of a folder whose first jobs were kept without a calibration."""
        path = self._folder / f"line-{width}.json"
        return _read(path) if path.exists() else None

    def owed(self, orders: Sequence[Order]) -> dict[str, int]:
        """The shots of each order that no job has given, and that none is still to give."""
        wanted = {order.key: order.shots for order in orders}
        with self._lock:
            coming: Counter[str] = Counter()
            for path, job in self._unfinished(wanted).items():
                found = self._service.find(job["id"])
                if found is None or self._service.has_ended(found):
                    self._finish(path, found and self._service.counts(found))
                    continue
                for key in job["orders"]:
                    coming[key] += job.get("shots") or wanted.get(key, 0)
        left = {key: n - self._counts[key].total() - coming[key] for key, n in wanted.items()}
        return {key: shots for key, shots in left.items() if shots > 0}

    def known(self, orders: Sequence[Order]) -> dict[str, Counts]:
        return {
            o.key: self._counts[o.key] for o in orders if self._counts[o.key].total() >= o.shots
        }

    def settle(
        self, orders: Sequence[Order], line: Sequence[int], build: Callable[[Order], QuantumCircuit]
    ) -> dict[str, Counts]:
        """The counts of each order. Workers take turns to send, so two never send the same one."""
        by_key = {order.key: order for order in orders}
        with waiting(), self._lock if self._service.is_local else nullcontext():
            with self._lock:
                sent = self._send(self.owed(orders), line, lambda key: build(by_key[key]))
            for path, job in self._unfinished(by_key).items():
                found = sent.get(path) or self._service.find(job["id"])
                self._finish(path, found and self._service.counts(found))
        if len(known := self.known(orders)) < len(by_key):
            raise RuntimeError(f"a Runtime job failed or was cancelled. {_AGAIN}")
        return known

    def _send(
        self, owed: Mapping[str, int], line: Sequence[int], build: Callable[[str], QuantumCircuit]
    ) -> dict[Path, Any]:
        if not owed:
            return {}
        self._authorise(new := packs(owed))
        circuits, sent = {key: build(key) for key in owed}, {}
        with self._service.batch(line) as submit:
            for number, pack in enumerate(new):
                job: dict[str, Any] = {"id": None, "orders": pack.keys, "shots": pack.shots}
                job |= {"run": self._grant.run, "experiment": self._experiment}
                _write(path := self._folder / f"job-{uuid.uuid4().hex}.json", job)
                seed = int(pack.keys[0][:7], 16) + number
                sent[path] = submit([circuits[key] for key in pack.keys], pack.shots, seed)
                _write(path, {**job, "id": sent[path].job_id()})
        return sent

    def _authorise(self, new: Sequence[Pack]) -> None:
        """A job counts from the moment it may have been sent, whatever becomes of it."""
        grant, keys = self._grant, {key for pack in new for key in pack.keys}
        own = [job for job in self._jobs.values() if job.get("run") == grant.run]
        if any(job.get("counts") == [] and not keys.isdisjoint(job["orders"]) for job in own):
            raise RuntimeError(f"a Runtime job that it needs failed or was cancelled. {_AGAIN}")
        every = [*new, *(Pack(job["orders"], job["shots"]) for job in own)]
        shots = sum(pack.executions for pack in every)
        if len(every) > grant.jobs or shots > grant.shots:
            raise RuntimeError(
                f"the run would come to {len(every):,} jobs and {shots:,} shots, and "
                f"{grant.jobs:,} and {grant.shots:,} were agreed. {_AGAIN}"
            )

    def _unfinished(self, keys: Mapping[str, object]) -> dict[Path, Any]:
        with self._lock:
            self._refresh()
        return {
            path: job
            for path, job in self._jobs.items()
            if "counts" not in job and not keys.keys().isdisjoint(job["orders"])
        }

    def _refresh(self) -> None:
        for path in sorted(self._folder.glob("job-*.json")):
            if "counts" not in self._jobs.get(path, ()):
                job = self._jobs[path] = _read(path)
                for key, counts in zip(job["orders"], job.get("counts", ()), strict=False):
                    self._counts[key].update(counts)

    def _finish(self, path: Path, counts: list[Counts] | None) -> None:
        with self._lock:
            if not (job := _read(path)).get("counts"):
                _write(path, {**job, "counts": counts or []})
            self._refresh()


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read {path}, which records what was paid for: {error}. "
            "Restore it, or move it away and be asked again"
        ) from None


def _write(path: Path, content: object) -> None:
    write_whole(path, json.dumps(content).encode())
