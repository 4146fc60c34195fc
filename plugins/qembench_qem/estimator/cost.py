"""What a call to an estimator would cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from qiskit.providers import BackendV2

from qembench_qem.hardware.builder import CircuitBuilder, CircuitRequest
from qembench_qem.hardware.jobs import BatchPlan
from qembench_qem.hardware.runtime import RuntimeProvider


@dataclass(frozen=True)
class Cost:
    """The shots, jobs and time of a call, as `Estimator.quote` returns them.

    Attributes:
        shots: All the shots that would be sent.
        fit_shots: Those of them that fit the method, or measure the device before its first use.
        jobs: The jobs that would be sent. For a simulator, those that IBM's service would get.
        minutes: An estimate of the time on the quantum computer, without any time in its queue.
    """

    shots: int
    fit_shots: int
    jobs: int
    minutes: float

    @classmethod
    def of(cls, plans: Sequence[BatchPlan], fit_shots: int) -> Self:
        """Add up the batches of a rehearsal."""
        return cls(
            shots=planned_shots(plans),
            fit_shots=fit_shots,
            jobs=sum(len(plan.jobs) for plan in plans),
            minutes=sum(plan.total_seconds for plan in plans) / 60,
        )

    def __str__(self) -> str:
        fitting = f" ({self.fit_shots:,} for fitting)" if self.fit_shots else ""
        jobs = f"{self.jobs:,} {'job' if self.jobs == 1 else 'jobs'}"
        return f"{self.shots:,} shots{fitting} in {jobs}: about {self.minutes:,.2f} minutes"


def plan_as_on_ibm(
    requests: Sequence[CircuitRequest], builder: CircuitBuilder, backend: BackendV2
) -> BatchPlan:
    """Plan the jobs that IBM's service would get, if this simulator were one of its chips."""
    shots = {request.key: request.shots for request in requests}
    sizes = {request.key: builder.size(request) for request in requests}
    return BatchPlan.of(shots, sizes, RuntimeProvider(backend).limits)


def planned_shots(plans: Sequence[BatchPlan]) -> int:
    """Return the shots of all the jobs in these batches."""
    return sum(job.total_shots for plan in plans for job in plan.jobs)
