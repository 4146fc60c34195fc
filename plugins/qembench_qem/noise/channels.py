"""Noisy gates as Pauli transfer matrices, and the exact calibration that follows from them.

A transfer matrix acts on the expectation values of the 4ⁿ Pauli strings of a gate's n qubits. Digit
i of an index, in base 4, stands for I, X, Y or Z on the gate's qubit i.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PTM
from qiskit_aer.noise import QuantumError

from qembench.mitigation import Mixture
from qembench_qem.circuits.gates import Gate, example
from qembench_qem.circuits.transfer import transfer_matrix
from qembench_qem.noise.model import Noise

Matrix = NDArray[Any]
"""A Pauli transfer matrix: float64, shape (4, 4) or (16, 16)."""

_SIGNS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], np.float64)
COMMUTATION = {1: _SIGNS, 2: np.kron(_SIGNS, _SIGNS)}
"""By number of qubits, the matrix with +1 where two Paulis commute and -1 elsewhere.

It maps a Pauli channel's error probabilities to its Pauli fidelities.
"""


class Channels:
    """Computes the transfer matrices of one noise model's gates."""

    def __init__(self, noise: Noise) -> None:
        self.noise = noise
        # Many gates share one error. The error is stored too, so that its id is not reused.
        self._error_matrices: dict[int, tuple[QuantumError, Matrix]] = {}
        if noise.published is not None:  # Most errors are the published ones, in every draw.
            self._error_matrices = self.published._error_matrices
        self._noisy_paulis = functools.cache(self._compute_noisy_paulis)

    @functools.cached_property
    def published(self) -> "Channels":
        """The channels that methods may know of."""
        return self if self.noise.published is None else _channels_of(self.noise.published)

    def noisy(self, gate: Gate, mixture: Mixture | None = None, twirled: bool = False) -> Matrix:
        """Return the matrix of a gate on coupled qubits, as the device runs it.

        Each of its native gates is followed by that gate's error, Pauli-twirled if `twirled`, and
        then by the mixture.
        """
        total = np.eye(4 ** len(gate.qubits))
        for native in self.noise.native(gate):
            error = self._error_matrix(native)
            matrix = (np.diag(error.diagonal()) if twirled else error) @ transfer_matrix(native)
            if mixture:
                matrix = self.mixed_paulis(native, mixture) @ matrix
            total = _embed(matrix, native.qubits, gate.qubits) @ total
        return total

    def mixed_paulis(self, after: Gate, mixture: Mixture) -> Matrix:
        """Return the weighted sum of the noisy Paulis that a mixture puts after a native gate."""
        weights = mixture(after.name, after.qubits)
        return np.tensordot(weights, self._noisy_paulis(after.qubits), 1)

    def _compute_noisy_paulis(self, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        """Return the matrix of each Pauli string, run as noisy gates: shape (4ⁿ, 4ⁿ, 4ⁿ)."""
        by_qubit = [
            [np.eye(4), *(self.noisy(Gate(name, (qubit,))) for name in "xyz")] for qubit in qubits
        ]
        if len(qubits) == 1:
            return np.array(by_qubit[0])
        return np.array([np.kron(high, low) for high in by_qubit[1] for low in by_qubit[0]])

    def _error_matrix(self, gate: Gate) -> Matrix:
        """Return the matrix of the error that follows a native gate."""
        error = self.noise.error(gate.name, gate.qubits)
        if error is None:
            return np.eye(4 ** len(gate.qubits))
        if id(error) not in self._error_matrices:
            self._error_matrices[id(error)] = error, PTM(error.to_quantumchannel()).data.real
        return self._error_matrices[id(error)][1]


@functools.lru_cache(maxsize=1)
def _channels_of(published: Noise) -> Channels:
    """Return the channels of a published model, which all draws of its hidden errors share."""
    return Channels(published)


class NoiseCalibration:
    """The `qembench.mitigation.Calibration` of a noise model: exact, but for what twirling hides.

    It hands out copies of its arrays, so that a method cannot change the device.

    Attributes:
        is_partial: Whether it knows only the model's `published` part.
    """

    def __init__(self, channels: Channels) -> None:
        self._channels = channels.published
        self.is_partial = channels.published is not channels
        self._twirled_errors: dict[Gate, NDArray[np.float64]] = {}
        self._gate_errors: dict[Gate, float] = {}

    @property
    def readout(self) -> NDArray[np.float64]:
        """The probabilities of reading 1 from |0⟩ and 0 from |1⟩: shape (qubits, 2)."""
        return self._channels.noise.readout.copy()

    @property
    def coupling(self) -> Sequence[tuple[int, int]]:
        """The coupled pairs, lower qubit first."""
        return self._channels.noise.coupling

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return the probability of any error in a gate, or in the swaps that it needs."""
        gate = Gate(name, tuple(qubits))
        if gate not in self._gate_errors:
            routed = self._channels.noise.route([gate])
            no_error = math.prod(self._twirled(step.name, step.qubits)[0] for step in routed)
            self._gate_errors[gate] = 1 - no_error
        return self._gate_errors[gate]

    def pauli_errors(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        """Return the probability of each Pauli error after a gate on coupled qubits."""
        if len(self._channels.noise.route([Gate(name, tuple(qubits))])) > 1:
            raise ValueError(f"qubits {qubits} are not coupled")
        return self._twirled(name, tuple(qubits)).copy()

    def native(self, name: str, qubits: tuple[int, ...]) -> list[tuple[str, tuple[int, ...]]]:
        """Return the names and qubits of the native gates that run a gate, swaps included."""
        noise = self._channels.noise
        routed = noise.route([example(name, qubits)])
        return [(native.name, native.qubits) for gate in routed for native in noise.native(gate)]

    def _twirled(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        """Return the Pauli error probabilities of a gate's twirled noise, with any angle at π/2."""
        site = Gate(name, qubits)
        if site not in self._twirled_errors:
            gate = example(name, qubits)
            fidelities = np.diag(self._channels.noisy(gate) @ transfer_matrix(gate).T)
            self._twirled_errors[site] = COMMUTATION[len(qubits)] @ fidelities / len(fidelities)
        return self._twirled_errors[site]


def _embed(matrix: Matrix, qubits: tuple[int, ...], into: tuple[int, ...]) -> Matrix:
    """Rewrite a matrix on `qubits` as one on `into`, which holds them in some order."""
    if qubits == into:
        return matrix
    if len(qubits) == 2:  # the same pair, the other way round
        return matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)
    return np.kron(np.eye(4), matrix) if qubits[0] == into[0] else np.kron(matrix, np.eye(4))
