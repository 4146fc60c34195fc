"""Packs circuits into few jobs, each within the backend's limits, and estimates their time."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from toolz import groupby

from qembench import InputError

SECONDS_PER_JOB = 2.0
"""The time to load a job, from IBM's guide "Workload usage"."""

_DENOMINATION_BASE = 16
_COPIES_PER_JOB = 300  # Sending more circuits than this is worse than sending one more job.


class CircuitSize(NamedTuple):
    """How much of a job's limits one circuit takes.

    Attributes:
        seconds: The duration of one shot, from the first gate to the end of the readout.
        instructions: The number of control-system instructions on its busiest qubit.
    """

    seconds: float
    instructions: int


class Job(NamedTuple):
    """Circuits that are submitted together, and all get the same number of shots.

    Attributes:
        keys: The key of each circuit's request. A key may come several times.
        shots: The number of shots of each circuit.
    """

    keys: tuple[str, ...]
    shots: int

    @property
    def total_shots(self) -> int:
        """The number of circuits times the shots of each, which IBM calls executions."""
        return len(self.keys) * self.shots


@dataclass(frozen=True, kw_only=True)
class JobLimits:
    """The most that a backend accepts in one job, and how long it waits between shots."""

    shots_per_circuit: int
    circuits: float = math.inf
    total_shots: float = math.inf
    seconds: float = math.inf
    instructions_per_qubit: float = math.inf
    repetition_delay: float = 0.0

    def seconds_per_shot(self, size: CircuitSize) -> float:
        """Return the time from the start of one shot of a circuit to the start of the next."""
        return self.repetition_delay + size.seconds


@dataclass(frozen=True)
class BatchPlan:
    """The jobs that one call to a backend needs.

    Attributes:
        shots: The shots to buy, by the key of their request.
        seconds: The time that those shots take on the backend, by the same keys.
    """

    jobs: Sequence[Job]
    shots: Mapping[str, int]
    seconds: Mapping[str, float]

    @classmethod
    def of(
        cls, shots: Mapping[str, int], sizes: Mapping[str, CircuitSize], limits: JobLimits
    ) -> Self:
        """Plan the jobs that give each key its number of shots."""
        seconds = {key: shots[key] * limits.seconds_per_shot(sizes[key]) for key in shots}
        return cls(pack(shots, sizes, limits), shots, seconds)

    @property
    def total_seconds(self) -> float:
        """The time that the whole batch takes on the backend."""
        return len(self.jobs) * SECONDS_PER_JOB + sum(self.seconds.values())


def pack(
    shots: Mapping[str, int], sizes: Mapping[str, CircuitSize], limits: JobLimits
) -> list[Job]:
    """Return jobs that give each key exactly its number of shots, and keep within the limits.

    Raises:
        InputError: A single shot of some circuit is past a limit.
    """
    keys_by_shots = _group_by_shots(shots)
    groups: dict[int, list[str]] = {}
    for count, keys in keys_by_shots.items():
        for key in keys:
            most = _most_shots(sizes[key], limits)
            for start in range(0, count, most):
                groups.setdefault(min(most, count - start), []).append(key)
    return [job for count, keys in groups.items() for job in _fill(keys, count, sizes, limits)]


def _group_by_shots(shots: Mapping[str, int]) -> dict[int, list[str]]:
    """Group keys by their number of shots, into as few groups as is reasonable.

    Every group needs a job of its own. So where many numbers of shots are each needed by few
    circuits, those circuits are instead sent as several copies, of 1, 16, 256, … shots.
    """
    groups = groupby(shots.__getitem__, shots)
    rare_counts = [
        count
        for count, keys in groups.items()
        if len(keys) * (len(_denominations(count)) - 1) < _COPIES_PER_JOB
    ]
    denominations = {part for count in rare_counts for part in _denominations(count)}
    if len(denominations) < len(rare_counts):
        rare_groups = {count: groups.pop(count) for count in rare_counts}
        for count, keys in rare_groups.items():
            for part in _denominations(count):
                groups.setdefault(part, []).extend(keys)
    return groups


def _denominations(shots: int) -> list[int]:
    """Write a number as a sum of powers of 16, smallest first: 33 gives [1, 16, 16]."""
    parts, power = [], 1
    while shots:
        shots, copies = divmod(shots, _DENOMINATION_BASE)
        parts += [power] * copies
        power *= _DENOMINATION_BASE
    return parts


def _most_shots(size: CircuitSize, limits: JobLimits) -> int:
    """Return the most shots that a circuit can have in a job of its own."""
    if size.instructions > limits.instructions_per_qubit:
        raise InputError(
            f"a circuit needs {size.instructions:,} control instructions on one qubit, "
            f"and a job may have at most {limits.instructions_per_qubit:,.0f}"
        )
    most = min(limits.shots_per_circuit, limits.total_shots)
    seconds = limits.seconds_per_shot(size)
    if seconds > 0:
        most = min(most, (limits.seconds - SECONDS_PER_JOB) / seconds)
    if most < 1:
        raise InputError(
            f"one shot of a circuit takes {seconds:,.0f} s, "
            f"and a job may take at most {limits.seconds:,.0f} s"
        )
    return int(most)


def _fill(
    keys: Iterable[str], shots: int, sizes: Mapping[str, CircuitSize], limits: JobLimits
) -> Iterator[Job]:
    """Put circuits into one job after another, starting a new job when a limit is reached."""
    job_keys: list[str] = []
    seconds, instructions = SECONDS_PER_JOB, 0
    for key in keys:
        added_seconds = shots * limits.seconds_per_shot(sizes[key])
        fits = (
            len(job_keys) < limits.circuits
            and (len(job_keys) + 1) * shots <= limits.total_shots
            and seconds + added_seconds <= limits.seconds
            and instructions + sizes[key].instructions <= limits.instructions_per_qubit
        )
        if job_keys and not fits:
            yield Job(tuple(job_keys), shots)
            job_keys, seconds, instructions = [], SECONDS_PER_JOB, 0
        job_keys.append(key)
        seconds += added_seconds
        instructions += sizes[key].instructions
    yield Job(tuple(job_keys), shots)
