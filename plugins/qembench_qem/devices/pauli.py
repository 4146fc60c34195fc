"""The fast exact engine: a density matrix as the 4ⁿ real expectation values of the Paulis."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Mixture
from qembench_qem.devices.channels import Channels
from qembench_qem.devices.engine import Basis, Job, transform_bits
from qembench_qem.devices.program import Evolver

_TO_OUTCOMES = np.array([[0.5, 0.5], [0.5, -0.5]])


class PauliEngine:
    def __init__(self, channels: Channels, mixture: Mixture | None = None) -> None:
        self._evolver = Evolver(
            lambda gate: channels.noisy(gate, mixture), site=4, frequency=1.0, dtype=np.float64
        )

    def distributions(self, jobs: Sequence[Job]) -> list[list[NDArray[np.float64]]]:
        return [self._run(job) for job in jobs]

    def _run(self, job: Job) -> list[NDArray[np.float64]]:
        width = max(job.width, 2)
        state = np.zeros(4**width)
        state[_diagonal(tuple((qubit, 3) for qubit in range(width)))] = 1.0
        self._evolver.evolve(state, width, job.gates)
        return [transform_bits(state[_diagonal(b)], [_TO_OUTCOMES] * len(b)) for b in job.bases]


@functools.lru_cache(maxsize=1024)
def _diagonal(basis: Basis) -> NDArray[np.int64]:
    """Where the 2ᵏ Paulis that a basis measures stand in the state."""
    index = np.zeros(1, np.int64)
    for qubit, letter in basis:
        index = np.concatenate([index, index + letter * 4**qubit])
    return index
