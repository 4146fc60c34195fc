"""Gets the counts of circuit requests: from the ledger where it has them, else from a backend."""

import itertools
import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from qembench import InputError, waiting
from qembench_qem.circuits import topology
from qembench_qem.hardware.builder import CircuitBuilder, CircuitRequest, Counts
from qembench_qem.hardware.jobs import BatchPlan, Job
from qembench_qem.hardware.ledger import JobRecord, Ledger
from qembench_qem.hardware.local import seed_of
from qembench_qem.hardware.provider import Provider
from qembench_qem.hardware.spending import Spending, SpendingGuard

_SEED_DIGITS = 7  # of a job's first key, which seed Runtime's local mode
_MAX_SHOTS_TO_SHARE_A_JOB = 2113  # Aer gives each shot a seed, and each circuit so many of them.


class Executor:
    """The one place where jobs are sent, for tasks and for the estimator.

    Nothing is sent unless the guard allows it and the provider's checks accept every circuit.

    Args:
        ledger: Where jobs and their counts are recorded. Only a simulator may do without one.
        before_sending: Called before every job. It raises `RuntimeError` to stop the sending.
    """

    def __init__(
        self,
        provider: Provider,
        guard: SpendingGuard,
        ledger: Ledger | None,
        before_sending: Callable[[], None] = lambda: None,
    ) -> None:
        assert ledger or provider.is_simulator
        self._provider = provider
        self._guard = guard
        self._ledger = ledger
        self._before_sending = before_sending
        self._simulated = Spending()
        self._jobs_in_flight: dict[Path, Any] = {}  # by the path of their record

    def spending(self) -> Spending:
        """Return what this run has sent so far, whatever became of it."""
        return self._ledger.spending() if self._ledger else self._simulated

    def run(self, requests: Sequence[CircuitRequest], builder: CircuitBuilder) -> list[Counts]:
        """Return the counts of each request, buying those that the ledger lacks in one batch.

        Raises:
            RuntimeError: A job was refused, failed or could not be fetched. The counts of the
                other jobs have been stored by then, and the message gives their ids.
        """
        ledger = self._ledger
        if ledger is None:
            return self._simulate(requests, builder)

        # Processes take turns to send, so two never send the same circuit. A job that no other
        # process can look up would seem lost to them, so then they wait for its counts too.
        with waiting(), nullcontext() if self._provider.can_find_jobs else ledger.lock:
            with ledger.lock:
                keys = ledger.keys_of(requests)
                by_key = dict(zip(keys, requests, strict=True))
                plan = self._plan(ledger, by_key, builder)
                problems = self._submit(ledger, plan, by_key, builder)
            stored_ids, fetch_problems = self._collect(ledger, by_key)
        problems += fetch_problems

        counts = [ledger.counts(key, request.shots) for key, request in by_key.items()]
        complete = [request_counts for request_counts in counts if request_counts is not None]
        if len(complete) == len(requests):
            return complete
        message = "; ".join(problems) or "a job failed or was cancelled"
        if stored_ids:
            message += f". The counts of the other jobs ({', '.join(stored_ids)}) have been stored"
        raise RuntimeError(f"{message}. {self._guard.how_to_resume}")

    def rehearse(
        self,
        on_plan: Callable[[BatchPlan], None],
        requests: Sequence[CircuitRequest],
        builder: CircuitBuilder,
    ) -> list[Counts | None]:
        """Do as `run` does, but send nothing: pass the jobs that it would send to `on_plan`.

        Returns the counts that the ledger has, and None for the other requests.
        """
        ledger = self._ledger
        if ledger is None:
            shots = {request.key: request.shots for request in requests}
            on_plan(BatchPlan(_one_job_each(requests), shots, seconds={}))
            return [None] * len(requests)
        by_key = dict(zip(ledger.keys_of(requests), requests, strict=True))
        plan = self._plan(ledger, by_key, builder)
        if plan.jobs:
            self._validated_circuits(plan, by_key, builder)
            on_plan(plan)
        return [ledger.counts(key, request.shots) for key, request in by_key.items()]

    def _simulate(
        self, requests: Sequence[CircuitRequest], builder: CircuitBuilder
    ) -> list[Counts]:
        """Run the requests with seeds from their keys, and record nothing."""
        jobs, spent = _one_job_each(requests), self._simulated
        self._before_sending()
        self._guard.check(jobs, spent)
        groups = _simulated_together(requests)
        circuits = [[builder.circuit(request) for request in group] for group in groups]
        shots = sum(job.total_shots for job in jobs)
        self._simulated = Spending(spent.jobs + len(jobs), spent.shots + shots)
        with self._provider.batch(builder.line) as submit:
            started = [
                submit(group_circuits, group[0].shots, seed_of(group[0].key))
                for group, group_circuits in zip(groups, circuits, strict=True)
            ]
        return [
            counts
            for job, group in zip(started, groups, strict=True)
            for counts in self._provider.counts(job, len(group)) or ()
        ]

    def _plan(
        self, ledger: Ledger, requests: Mapping[str, CircuitRequest], builder: CircuitBuilder
    ) -> BatchPlan:
        """Plan jobs for the shots that are still missing, after looking in on earlier jobs."""
        with ledger.lock:
            for record in ledger.pending(requests):
                self._fetch_if_ended(ledger, record)
            wanted = {key: request.shots for key, request in requests.items()}
            missing = ledger.missing_shots(wanted)
        self._require_working([requests[key] for key in missing], builder.line)
        sizes = {key: builder.size(requests[key]) for key in missing}
        return BatchPlan.of(missing, sizes, self._provider.limits)

    def _fetch_if_ended(self, ledger: Ledger, record: JobRecord) -> None:
        """Store how an earlier job ended, if it has.

        Qiskit has no standard error for an unknown job, so a job that has expired cannot be told
        from a service that is down. Only the user can decide to pay again.
        """
        try:
            job = self._find(record)
            if job is None or self._provider.has_ended(job):
                self._fetch(ledger, record, job)
        except RuntimeError as error:
            raise RuntimeError(
                f"{error}. Try again later. If the job is lost for good, delete {record.path}, "
                "and its counts will be bought again"
            ) from None

    def _require_working(self, requests: Collection[CircuitRequest], line: Sequence[int]) -> None:
        """Refuse new circuits on a link that has broken since the calibration was stored."""
        today = self._provider.snapshot
        if today is None or not requests:
            return
        circuits = {id(request.gates): request.gates for request in requests}.values()
        pairs = {gate.qubits for circuit in circuits for gate in circuit if len(gate.qubits) == 2}
        working = topology.working_links(today.target)
        for pair in sorted(sorted(line[qubit] for qubit in pair) for pair in pairs):
            if frozenset(pair) not in working:
                raise InputError(
                    f"it needs new circuits on qubits {pair}, whose link has broken since the "
                    "stored counts were measured; measure anew in another folder"
                )

    def _validated_circuits(
        self, plan: BatchPlan, requests: Mapping[str, CircuitRequest], builder: CircuitBuilder
    ) -> dict[str, QuantumCircuit]:
        circuits = {key: builder.circuit(requests[key]) for key in plan.shots}
        self._provider.validate(list(circuits.values()))
        return circuits

    def _submit(
        self,
        ledger: Ledger,
        plan: BatchPlan,
        requests: Mapping[str, CircuitRequest],
        builder: CircuitBuilder,
    ) -> list[str]:
        """Send the planned jobs until one is refused, and return the reason for any refusal."""
        if not plan.jobs:
            return []
        self._guard.check(plan.jobs, ledger.spending())
        circuits = self._validated_circuits(plan, requests, builder)
        self._before_sending()
        accepted_ids = []
        try:
            with self._provider.batch(builder.line) as submit:
                for number, job in enumerate(plan.jobs):
                    self._before_sending()
                    record = ledger.record(job)
                    seed = int(job.keys[0][:_SEED_DIGITS], 16) + number
                    sent = submit([circuits[key] for key in job.keys], job.shots, seed)
                    self._jobs_in_flight[record.path] = sent
                    accepted_ids.append(str(sent.job_id()))
                    replace(record, job_id=accepted_ids[-1]).write()
        except RuntimeError as refusal:
            if accepted_ids:  # They may queue for hours, so the user hears of them now.
                waiting_for = ", ".join(accepted_ids)
                print(f"{refusal}. Waiting for the accepted jobs: {waiting_for}", file=sys.stderr)
            return [str(refusal)]
        return []

    def _collect(self, ledger: Ledger, keys: Collection[str]) -> tuple[list[str], list[str]]:
        """Wait for every pending job with one of these keys, whatever becomes of the others.

        Returns the ids of the jobs whose counts were stored, and what went wrong with the rest.
        """
        stored_ids, problems = [], []
        for record in ledger.pending(keys):
            try:
                counts = self._fetch(ledger, record, self._find(record))
            except RuntimeError as error:  # The job stays pending, for the next attempt.
                problems.append(str(error))
                continue
            if counts and all(counts):
                stored_ids.append(str(record.job_id))
            elif counts:
                problems.append(
                    f"the job {record.job_id} gave counts for only {sum(map(bool, counts))} of its "
                    f"{len(counts)} circuits, and those have been stored"
                )
            elif record.job_id is not None:
                problems.append(f"the job {record.job_id} failed or was cancelled")
        return stored_ids, problems

    def _find(self, record: JobRecord) -> Any | None:
        """Return the backend's job, or None if it was never accepted or is no longer known."""
        if record.path in self._jobs_in_flight:
            return self._jobs_in_flight[record.path]
        return None if record.job_id is None else self._provider.find(record.job_id)

    def _fetch(self, ledger: Ledger, record: JobRecord, job: Any | None) -> Sequence[Counts] | None:
        """Wait for a job, record how it ended, and return its counts if it gave any."""
        counts = None if job is None else self._provider.counts(job, len(record.keys))
        if counts is not None and len(counts) != len(record.keys):
            raise RuntimeError(
                f"the job {record.job_id} has {len(record.keys)} circuits, "
                f"and gave counts for {len(counts)}"
            )
        ledger.finish(record, counts)
        self._jobs_in_flight.pop(record.path, None)
        return counts


def _simulated_together(requests: Iterable[CircuitRequest]) -> list[list[CircuitRequest]]:
    """Group the random circuits of each twirled request, and leave all others by themselves.

    A simulator takes longer to start a job than to run a circuit's few shots.
    """

    def group_of(request: CircuitRequest) -> object:
        if request.twirl and request.shots <= _MAX_SHOTS_TO_SHARE_A_JOB:
            return id(request.gates), request.shots  # Each of a method's requests has its own list.
        return request.key

    return [list(group) for _, group in itertools.groupby(requests, group_of)]


def _one_job_each(requests: Iterable[CircuitRequest]) -> list[Job]:
    return [Job((request.key,), request.shots) for request in requests]
