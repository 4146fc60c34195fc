"""The fast exact engine: a density matrix as the 4ⁿ real expectation values of the Paulis."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import hadamard

from qembench.mitigation import Mixture
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.noise.channels import Channels
from qembench_qem.simulator.engine import Basis, Job
from qembench_qem.simulator.evolver import Evolver

_hadamard = functools.cache(lambda bits: hadamard(2**bits) / 2**bits)
_NOTHING = Indexed.of([]), np.zeros(0)


class PauliEngine:
    def __init__(self, channels: Channels, mixture: Mixture | None = None) -> None:
        self._evolver = Evolver(
            lambda gate: channels.noisy(gate, mixture), site=4, frequency=1.0, dtype=np.float64
        )
        self._last = _NOTHING

    def distributions(self, jobs: Sequence[Job]) -> list[list[NDArray[np.float64]]]:
        return [self._run(job) for job in jobs]

    def _run(self, job: Job) -> list[NDArray[np.float64]]:
        """A circuit that extends the last one, as those of a sequence do, starts from its state."""
        width, gates = max(job.width, self._evolver.least_width), Indexed.of(job.gates)
        (before, state), self._last = self._last, _NOTHING
        extends = len(state) == 4**width and gates.extends(before)
        if not extends:
            state = np.zeros(4**width)
            state[_start(width)] = 1.0
        self._evolver.evolve(state, width, gates[len(before) :] if extends else gates)
        self._last = gates, state
        return [_outcomes(state[_diagonal(basis)], len(basis)) for basis in job.bases]


def _outcomes(values: NDArray[np.float64], bits: int) -> NDArray[np.float64]:
    """From a basis's Pauli values to the chances of its outcomes, half the bits at a time."""
    if bits <= 6:
        return _hadamard(bits) @ values
    lower = bits // 2
    return (_hadamard(bits - lower) @ values.reshape(-1, 2**lower) @ _hadamard(lower)).ravel()


@functools.cache
def _start(width: int) -> NDArray[np.int64]:
    """The Paulis that are 1 in |0…0⟩."""
    return _diagonal(tuple((qubit, 3) for qubit in range(width)))


@functools.lru_cache(maxsize=1024)
def _diagonal(basis: Basis) -> NDArray[np.int64]:
    """Where the 2ᵏ Paulis that a basis measures stand in the state."""
    index = np.zeros(1, np.int64)
    for qubit, letter in basis:
        index = np.concatenate([index, index + letter * 4**qubit])
    return index
