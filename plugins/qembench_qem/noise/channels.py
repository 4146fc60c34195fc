"""Noisy gates as Pauli transfer matrices, and the calibration that follows from them."""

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

_SIGNS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], np.float64)
COMMUTATION = {1: _SIGNS, 2: np.kron(_SIGNS, _SIGNS)}
"""By number of qubits: +1 where two Paulis commute, else -1. It maps chances to fidelities."""


class Channels:
    """The transfer matrices of one noise model."""

    def __init__(self, noise: Noise) -> None:
        self.noise = noise
        self._errors: dict[int, tuple[QuantumError, Matrix]] = {}
        self._paulis = functools.cache(self._noisy_paulis)

    def noisy(self, gate: Gate, mixture: Mixture | None = None) -> Matrix:
        """A gate on coupled qubits: each of its native gates, then its error, then the mixture."""
        total = np.eye(4 ** len(gate.qubits))
        for part in self.noise.native(gate):
            matrix = self._error(part) @ transfer_matrix(part)
            if mixture:
                matrix = self.mixed_paulis(part, mixture) @ matrix
            total = _embed(matrix, part.qubits, gate.qubits) @ total
        return total

    def mixed_paulis(self, after: Gate, mixture: Mixture) -> Matrix:
        return np.tensordot(mixture(after.name, after.qubits), self._paulis(after.qubits), 1)

    def _noisy_paulis(self, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        each = [[np.eye(4), *(self.noisy(Gate(name, (q,))) for name in "xyz")] for q in qubits]
        if len(qubits) == 1:
            return np.array(each[0])
        return np.array([np.kron(high, low) for high in each[1] for low in each[0]])

    def _error(self, gate: Gate) -> Matrix:
        error = self.noise.error(gate.name, gate.qubits)
        if error is None:
            return np.eye(4 ** len(gate.qubits))
        if id(error) not in self._errors:  # the error is kept, so that its id stays its own
            self._errors[id(error)] = error, PTM(error.to_quantumchannel()).data.real
        return self._errors[id(error)][1]


class NoiseCalibration:
    """The `Calibration` of a noise model: exact, but for what twirling hides."""

    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self._known: dict[tuple[str, tuple[int, ...]], NDArray[np.float64]] = {}
        self._errors: dict[Gate, float] = {}

    @property
    def readout(self) -> NDArray[np.float64]:
        return self._channels.noise.readout.copy()

    @property
    def coupling(self) -> Sequence[tuple[int, int]]:
        return self._channels.noise.coupling

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        if (gate := Gate(name, tuple(qubits))) not in self._errors:
            route = self._channels.noise.route([gate])
            self._errors[gate] = 1 - math.prod(self._twirled(*each[:2])[0] for each in route)
        return self._errors[gate]

    def pauli_errors(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        if len(self._channels.noise.route([Gate(name, tuple(qubits))])) > 1:
            raise ValueError(f"qubits {qubits} are not coupled")
        return self._twirled(name, tuple(qubits)).copy()

    def native(self, name: str, qubits: tuple[int, ...]) -> list[tuple[str, tuple[int, ...]]]:
        """The native gates that run a gate, routing included."""
        noise = self._channels.noise
        route = noise.route([example(name, qubits)])
        return [part[:2] for gate in route for part in noise.native(gate)]

    def _twirled(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        if (name, qubits) not in self._known:
            gate = example(name, qubits)
            fidelities = np.diag(self._channels.noisy(gate) @ transfer_matrix(gate).T)
            self._known[name, qubits] = COMMUTATION[len(qubits)] @ fidelities / len(fidelities)
        return self._known[name, qubits]


def _embed(matrix: Matrix, qubits: tuple[int, ...], into: tuple[int, ...]) -> Matrix:
    if qubits == into:
        return matrix
    if len(qubits) == 2:
        return matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)
    return np.kron(np.eye(4), matrix) if qubits[0] == into[0] else np.kron(matrix, np.eye(4))
