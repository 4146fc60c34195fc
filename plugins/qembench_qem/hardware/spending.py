"""The guards that decide whether jobs may be sent. The executor asks one before every batch."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from numbers import Real
from typing import Protocol

from qembench import InputError
from qembench_qem.hardware.jobs import Job


@dataclass(frozen=True)
class Spending:
    """What a run has sent so far. A job counts from the moment that it may have been sent.

    Attributes:
        failed_keys: The keys of the requests in those jobs that ended without counts.
    """

    jobs: int = 0
    shots: int = 0
    failed_keys: Set[str] = frozenset()


class SpendingGuard(Protocol):
    """A limit on what one run may send."""

    @property
    def run(self) -> str:
        """A name that no other run has. The ledger records it with each job."""

    @property
    def how_to_resume(self) -> str:
        """The end of an error message, which says how to go on after a job has failed."""

    def check(self, planned: Sequence[Job], spent: Spending) -> None:
        """Raise an error unless the planned jobs may be sent on top of what has been spent."""


@dataclass(frozen=True)
class AgreedAmount:
    """The jobs and shots that the user has agreed to for one run of one task."""

    run: str
    jobs: int = 0
    shots: int = 0

    @property
    def how_to_resume(self) -> str:
        """Say that a new run asks again."""
        return "Nothing more was sent; the same command asks before it sends the rest"

    def check(self, planned: Sequence[Job], spent: Spending) -> None:
        """Refuse to pass the agreed amount, or to send again what has failed in this run.

        Several methods may need the same job. Without the second rule, each would retry it.
        """
        if any(not spent.failed_keys.isdisjoint(job.keys) for job in planned):
            raise RuntimeError(f"a job that it needs failed or was cancelled. {self.how_to_resume}")
        jobs = spent.jobs + len(planned)
        shots = spent.shots + sum(job.total_shots for job in planned)
        if jobs > self.jobs or shots > self.shots:
            raise RuntimeError(
                f"the run would come to {jobs:,} jobs and {shots:,} shots, and "
                f"{self.jobs:,} and {self.shots:,} were agreed. {self.how_to_resume}"
            )


class ShotCap:
    """The most shots that an estimator may ever send."""

    def __init__(self, run: str, max_shots: int | None) -> None:
        self.run = run
        self.max_shots = max_shots

    @property
    def max_shots(self) -> int | None:
        """The cap, or None for no limit."""
        return self._max_shots

    @max_shots.setter
    def max_shots(self, max_shots: int | None) -> None:
        is_number = isinstance(max_shots, Real) and not isinstance(max_shots, bool)
        if max_shots is not None and not (is_number and max_shots >= 0):  # NaN fails this too.
            raise InputError(f"max_shots must be None or a number of 0 or more, not {max_shots!r}")
        self._max_shots = max_shots

    @property
    def how_to_resume(self) -> str:
        """Say that the call can be repeated, and what that needs."""
        advice = "Nothing more was sent; the same call sends only what is still missing"
        if self.max_shots is None:
            return advice
        return (
            f"{advice}. A job that was refused or failed may have been charged, so it counts "
            "against the cap, and you may have to raise estimator.max_shots first"
        )

    def check(self, planned: Sequence[Job], spent: Spending) -> None:
        """Refuse jobs that would pass the cap."""
        total = spent.shots + sum(job.total_shots for job in planned)
        if self.max_shots is not None and total > self.max_shots:
            raise InputError(
                f"this would bring the shots to {total:,}, and max_shots is {self.max_shots:,}; "
                "they were not sent"
            )
