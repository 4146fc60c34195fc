"""Records every job on disk, so that no counts are paid for twice and none are lost."""

import json
import uuid
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from filelock import FileLock

from qembench import Caution, InputError, note, write_whole
from qembench_qem.hardware.builder import CircuitRequest, Counts
from qembench_qem.hardware.jobs import Job
from qembench_qem.hardware.snapshot import Snapshot
from qembench_qem.hardware.spending import Spending

_FORMAT = 2  # A file without a format number has format 1.


@dataclass(frozen=True, kw_only=True)
class JobRecord:
    """One job's file. It is written before the job is sent, then with its id, then its counts.

    Attributes:
        keys: The key of each circuit's request.
        shots: Of each circuit. The earliest files have None: they cover each request in full.
        job_id: None until the backend has accepted the job.
        counts: Of each circuit. None while the job is pending, and empty if it ended without any.
        run: The run that sent it.
        calibration_name: The name of the calibration that its circuits were built with.
    """

    path: Path
    keys: Sequence[str]
    shots: int | None
    job_id: str | None = None
    counts: Sequence[Counts] | None = None
    run: str | None = None
    calibration_name: str | None = None
    format: int = _FORMAT

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a job's file, in any format that has been released."""
        fields = read_record(path, required=("id", "orders"))
        return cls(
            path=path,
            keys=fields["orders"],
            shots=fields.get("shots"),
            job_id=fields["id"],
            counts=fields.get("counts"),
            run=fields.get("run"),
            calibration_name=fields.get("experiment"),
            format=fields.get("format", 1),
        )

    def write(self) -> None:
        """Write the job's file, atomically."""
        fields = {
            "format": self.format,
            "id": self.job_id,
            "orders": self.keys,
            "shots": self.shots,
            "run": self.run,
            "experiment": self.calibration_name,
            "counts": self.counts,
        }
        if self.counts is None:
            del fields["counts"]
        write_record(self.path, fields)

    @property
    def is_pending(self) -> bool:
        """Whether its end has not been seen yet."""
        return self.counts is None

    @property
    def has_failed(self) -> bool:
        """Whether it ended without counts."""
        return self.counts is not None and not self.counts


class Ledger:
    """The jobs of one backend, in a folder that several processes may share.

    Args:
        run: The name under which this run's jobs are recorded.
        calibration_name: The name of the calibration that is stored with new jobs.

    Attributes:
        lock: Whoever holds it can read the ledger and send jobs without another process between.
    """

    def __init__(self, folder: Path, run: str, calibration_name: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.lock = FileLock(folder / "lock")
        self._run = run
        self._calibration_name = calibration_name
        self._records: dict[Path, JobRecord] = {}
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._shots_bought: Counter[str] = Counter()

    def calibration(self, today: Snapshot) -> Snapshot:
        """Return the calibration of the first job under its name, or else of this run's start.

        Circuits depend on the calibration, so with a later one the counts would not be found.
        """
        path = self.folder / f"calibration-{self._calibration_name}.json"
        with self.lock:
            has_paid = any(
                record.calibration_name == self._calibration_name and not record.has_failed
                for record in self._refresh()
            )
            stored = read_record(path, required=("run", "chip")) if path.exists() else None
            if stored and (has_paid or stored["run"] == self._run):
                if stored["chip"]["gates"] != today.fields["gates"]:
                    note("The calibration is the one that was kept with the counts, not today's.")
                return Snapshot(stored["chip"])
            write_record(path, {"run": self._run, "chip": today.fields})
            return today

    def fixed_line(self, width: int) -> Sequence[int] | None:
        """Return the qubits of a folder whose first jobs were stored without a calibration."""
        path = self.folder / f"line-{width}.json"
        return read_record(path) if path.exists() else None

    def keys_of(self, requests: Sequence[CircuitRequest]) -> list[str]:
        """Return the key under which each request's counts are stored, or are to be stored.

        Counts that an earlier release paid for are reused even if that release altered the
        circuit. The user is warned, and decides whether to pay again.
        """
        format_1_keys = {
            key
            for record in self._refresh()
            if record.format == 1 and not record.has_failed
            for key in record.keys
        }
        keys = []
        for request in requests:
            if request.key != request.format_1_key and request.format_1_key in format_1_keys:
                warning = Caution(
                    "some counts were paid for by an earlier release, which left out barriers and "
                    "sent delays to IBM without their unit. They are reused; to measure anew, use "
                    "another results folder."
                )
                note(warning)
                keys.append(request.format_1_key)
            else:
                keys.append(request.key)
        return keys

    def pending(self, keys: Collection[str]) -> list[JobRecord]:
        """Return the jobs that hold any of these keys, and whose end has not been seen."""
        return [
            record
            for record in self._refresh()
            if record.is_pending and any(key in keys for key in record.keys)
        ]

    def missing_shots(self, wanted: Mapping[str, int]) -> dict[str, int]:
        """Return, by key, the wanted shots that no job has given and none is still to give."""
        expected: Counter[str] = Counter()
        for record in self.pending(wanted):
            for key in record.keys:
                expected[key] += record.shots or wanted.get(key, 0)
        missing = {key: wanted[key] - self._shots_bought[key] - expected[key] for key in wanted}
        return {key: shots for key, shots in missing.items() if shots > 0}

    def counts(self, key: str, shots: int) -> Counts | None:
        """Return a request's counts, or None unless all of its shots have come back."""
        return self._counts[key] if self._shots_bought[key] >= shots else None

    def spending(self) -> Spending:
        """Return what this run has sent so far, from any process."""
        records = [record for record in self._refresh() if record.run == self._run]
        return Spending(
            jobs=len(records),
            shots=sum(len(record.keys) * (record.shots or 0) for record in records),
            failed_keys={key for record in records if record.has_failed for key in record.keys},
        )

    def record(self, job: Job) -> JobRecord:
        """Record a job that is about to be sent."""
        record = JobRecord(
            path=self.folder / f"job-{uuid.uuid4().hex}.json",
            keys=job.keys,
            shots=job.shots,
            run=self._run,
            calibration_name=self._calibration_name,
        )
        record.write()
        return record

    def finish(self, record: JobRecord, counts: Sequence[Counts] | None) -> None:
        """Store a job's counts, or with None that it failed. Stored counts are never replaced."""
        with self.lock:
            current = JobRecord.read(record.path)
            if not current.counts:
                replace(current, counts=counts or []).write()
            self._refresh()

    def _refresh(self) -> list[JobRecord]:
        """Read the files that are new or were pending, and return all records."""
        with self.lock:
            # A pending job's file may have been deleted since, to give the job up.
            self._records = {
                path: record for path, record in self._records.items() if not record.is_pending
            }
            for path in sorted(self.folder.glob("job-*.json")):
                if path in self._records:
                    continue
                record = self._records[path] = JobRecord.read(path)
                for key, counts in zip(record.keys, record.counts or (), strict=False):
                    self._counts[key].update(_whole_counts(counts, record.shots))
                    # Some machines discard shots. Those have been paid for all the same.
                    if any(counts.values()):
                        self._shots_bought[key] += record.shots or sum(counts.values())
        return list(self._records.values())


def _whole_counts(counts: Counts, shots: int | None) -> Counts:
    """Turn the probabilities that some backends give into counts that add up to the shots.

    Values that can be neither are left as they are, and are refused when they are used.
    """
    if not shots or all(isinstance(count, int) for count in counts.values()):
        return counts
    weights = np.array(list(counts.values()), np.float64)
    total = weights.sum()
    if not (0 < total < np.inf and weights.min() >= 0):
        return counts
    if total == 1 or (weights % 1).any():
        weights *= shots / total
    # Rounding the running total loses no shot, however many outcomes are rare.
    whole = np.diff(np.rint(np.cumsum(weights)), prepend=0).astype(int)
    return dict(zip(counts, whole.tolist(), strict=True))


def read_record(path: Path, required: Collection[str] = ()) -> Any:
    """Read one of a ledger's JSON files, which must have the `required` fields."""
    try:
        content = json.loads(path.read_bytes())
        for field in required:
            if not isinstance(content, dict) or field not in content:
                raise ValueError(f'it has no "{field}"')
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read {path}, which records what was paid for: {error}. "
            "Restore it, or move it away and pay for its counts again"
        ) from None
    return content


def write_record(path: Path, content: object) -> None:
    """Write one of a ledger's JSON files, atomically."""
    write_whole(path, json.dumps(content).encode())
