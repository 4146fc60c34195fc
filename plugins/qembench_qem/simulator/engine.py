"""What the simulated device asks of an engine."""

import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PauliList

from qembench_qem.circuits.gates import Gate, digest
from qembench_qem.circuits.observables import letters

Basis = tuple[tuple[int, int], ...]
"""The measured qubits in rising order, each with 1, 2 or 3 for X, Y or Z."""


def basis_of(paulis: PauliList) -> Basis:
    return tuple((q, x) for q, x in enumerate(letters(paulis).max(axis=0).tolist()) if x)


class Job(NamedTuple):
    """A routed circuit, and the bases to measure it in."""

    gates: Sequence[Gate]
    width: int
    bases: Sequence[Basis]


class Engine(Protocol):
    def distributions(self, jobs: Sequence[Job]) -> list[list[NDArray[np.float64]]]:
        """For each job and basis, the exact chance of each outcome before readout error.

        Bit i of an outcome belongs to the basis's qubit i.
        """


class Remembering:
    """An engine that simulates nothing twice, until it holds about a gigabyte."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._room, self.spared_seconds = engine, 2**30, 0.0
        self._seconds: dict[bytes, float] = {}
        self._known: dict[tuple[bytes, Basis], NDArray[np.float64]] = {}

    def distributions(self, jobs: Sequence[Job]) -> list[list[NDArray[np.float64]]]:
        return [self._recall(job) for job in jobs]

    def _recall(self, job: Job) -> list[NDArray[np.float64]]:
        circuit = digest(job.gates, job.width)
        if all((circuit, basis) in self._known for basis in job.bases):
            self.spared_seconds += self._seconds[circuit]
            return [self._known[circuit, basis] for basis in job.bases]
        start = time.perf_counter()
        (chances,) = self._engine.distributions([job])
        if self._room > 0:
            self._seconds[circuit] = time.perf_counter() - start
            self._room -= sum(chance.nbytes + 1000 for chance in chances)
            self._known |= {(circuit, b): c for b, c in zip(job.bases, chances, strict=True)}
        return chances


def transform_bits(
    vector: NDArray[np.float64], matrices: Iterable[NDArray[np.float64]]
) -> NDArray[np.float64]:
    """Applies matrices[i], of shape (2, 2), to bit i of the index."""
    for matrix in matrices:  # each turn moves the lowest bit to the top
        vector = (matrix @ vector.reshape(-1, 2).T).ravel()
    return vector
