"""The fast exact engine, which holds a density matrix as the values of all 4ⁿ Pauli strings.

The state is float64, of shape (4ⁿ,). Digit q of an index, in base 4, stands for I, X, Y or Z on
qubit q. In this form a gate and its noise are one small, real and sparse transfer matrix.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import hadamard

from qembench.mitigation import Mixture
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.noise.channels import Channels
from qembench_qem.simulator.blocks import NoisyCircuits
from qembench_qem.simulator.engine import Basis, Job

_Z = 3
_MOST_BITS_AT_ONCE = 6  # past this, a Hadamard transform is quicker in two halves


class _Checkpoint(NamedTuple):
    """A circuit, and the state that it ends in."""

    gates: Indexed
    state: NDArray[np.float64]


class PauliEngine:
    """An `Engine` that evolves the Pauli values of the state under fused transfer matrices."""

    def __init__(self, channels: Channels, mixture: Mixture | None = None) -> None:
        self._circuits = NoisyCircuits(channels, mixture)
        self._evolver = self._circuits.evolver
        self._last: _Checkpoint | None = None

    def distributions(self, jobs: Sequence[Job]) -> list[list[NDArray[np.float64]]]:
        """Return the exact outcome probabilities for each job and each of its bases."""
        return [self._run(job) for job in jobs]

    def _run(self, job: Job) -> list[NDArray[np.float64]]:
        """Simulate one job."""
        width = max(job.width, self._evolver.least_width)
        if self._circuits.is_plain(job.suppression):
            state = self._final_state(Indexed.of(job.gates), width)
        else:
            state = _zero_state(width)
            blocks = self._circuits.blocks(job.gates, width, job.suppression, job.measured())
            self._evolver.apply(state, blocks)
        return [_probabilities(state[_paulis_of(basis)], len(basis)) for basis in job.bases]

    def _final_state(self, gates: Indexed, width: int) -> NDArray[np.float64]:
        """Run a circuit in which each gate has its own noise, whatever the other gates do.

        A circuit that extends the last one, as those of a sequence do, starts from its state.
        """
        last = self._last
        self._last = None  # its state is changed in place, so it must not outlive an error
        if last is not None and len(last.state) == 4**width and gates.extends(last.gates):
            state, remaining = last.state, gates[len(last.gates) :]
        else:
            state, remaining = _zero_state(width), gates
        self._evolver.evolve(state, width, remaining)
        self._last = _Checkpoint(gates, state)
        return state


def _zero_state(width: int) -> NDArray[np.float64]:
    """Return the Pauli values of |0…0⟩."""
    state = np.zeros(4**width)
    state[_paulis_of_zero_state(width)] = 1.0
    return state


def _probabilities(values: NDArray[np.float64], bits: int) -> NDArray[np.float64]:
    """Convert the 2ᵏ Pauli values of a basis to the probabilities of its 2ᵏ outcomes."""
    if bits <= _MOST_BITS_AT_ONCE:
        return _hadamard(bits) @ values
    low_bits = bits // 2
    as_matrix = values.reshape(-1, 2**low_bits)
    return (_hadamard(bits - low_bits) @ as_matrix @ _hadamard(low_bits)).ravel()


@functools.cache
def _hadamard(bits: int) -> NDArray[np.float64]:
    """Return the matrix of the inverse Walsh–Hadamard transform on so many bits."""
    return hadamard(2**bits) / 2**bits


@functools.cache
def _paulis_of_zero_state(width: int) -> NDArray[np.int64]:
    """Return the indices of the Pauli strings whose value is 1 in |0…0⟩. All others are 0."""
    return _paulis_of(tuple((qubit, _Z) for qubit in range(width)))


@functools.lru_cache(maxsize=1024)
def _paulis_of(basis: Basis) -> NDArray[np.int64]:
    """Return the indices in the state of the 2ᵏ Pauli strings that a basis of k qubits measures."""
    indices = np.zeros(1, np.int64)
    for qubit, letter in basis:
        indices = np.concatenate([indices, indices + letter * 4**qubit])
    return indices
