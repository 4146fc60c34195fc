"""What the simulated backend asks of an engine, and a cache that can stand in front of one."""

import time
from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PauliList

from qembench.mitigation import Request
from qembench_qem.circuits import barriers
from qembench_qem.circuits.gates import Gate, digest
from qembench_qem.circuits.observables import letters

_CACHE_BYTES = 2**30
_BYTES_PER_ENTRY = 1000  # a generous allowance for the Python objects around each array

Basis = tuple[tuple[int, int], ...]
"""A measurement basis: the measured qubits in rising order, each with 1, 2 or 3 for X, Y or Z."""


def basis_of(paulis: PauliList) -> Basis:
    """Return the basis that measures Pauli strings which commute qubit by qubit."""
    by_qubit = letters(paulis).max(axis=0).tolist()
    return tuple((qubit, letter) for qubit, letter in enumerate(by_qubit) if letter)


class Suppression(NamedTuple):
    """Whether a circuit is Pauli-twirled, and the sequence that fills its idle time, if any."""

    twirled: bool = False
    decoupling: str | None = None

    @classmethod
    def of(cls, request: Request) -> Self:
        """Return what a request asks for."""
        return cls(bool(request.twirls), request.decoupling)


class Job(NamedTuple):
    """A routed circuit on `width` qubits, the bases to measure it in, and how to run it."""

    gates: Sequence[Gate]
    width: int
    bases: Sequence[Basis]
    suppression: Suppression = Suppression()

    def measured(self) -> set[int]:
        """Return the qubits that any of the bases measures."""
        return {qubit for basis in self.bases for qubit, _ in basis}


class Engine(Protocol):
    """An exact simulator of noisy circuits."""

    def distributions(self, jobs: Sequence[Job]) -> list[list[NDArray[np.float64]]]:
        """Return, for each job and basis, the probability of each outcome before readout error.

        Each array has shape (2 ** len(basis),). Bit i of an outcome belongs to the basis's qubit i.
        """


class CachingEngine:
    """An `Engine` that simulates nothing twice, until its cache holds about a gigabyte.

    Attributes:
        spared_seconds: The total time that the simulations which it has reused first took.
    """

    def __init__(self, engine: Engine) -> None:
        self.spared_seconds = 0.0
        self._engine = engine
        self._free_bytes = _CACHE_BYTES
        # Both are keyed by the circuit's digest.
        self._seconds: dict[bytes, float] = {}
        self._cache: dict[tuple[bytes, Basis], NDArray[np.float64]] = {}

    def distributions(self, jobs: Sequence[Job]) -> list[list[NDArray[np.float64]]]:
        """Return each job's outcome probabilities, from the cache if it has all of its bases."""
        return [self._cached_run(job) for job in jobs]

    def _cached_run(self, job: Job) -> list[NDArray[np.float64]]:
        listed = barriers.listed(job.gates) if barriers.any_attached(job.gates) else job.gates
        circuit = digest(listed, (job.width, *job.suppression))
        if all((circuit, basis) in self._cache for basis in job.bases):
            self.spared_seconds += self._seconds[circuit]
            return [self._cache[circuit, basis] for basis in job.bases]
        start = time.perf_counter()
        (distributions,) = self._engine.distributions([job])
        if self._free_bytes > 0:
            self._seconds[circuit] = time.perf_counter() - start
            for basis, distribution in zip(job.bases, distributions, strict=True):
                self._cache[circuit, basis] = distribution
                self._free_bytes -= distribution.nbytes + _BYTES_PER_ENTRY
        return distributions
