"""The reference engine: Aer's density-matrix simulator."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import PTM, SuperOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qembench.mitigation import Mixture
from qembench_qem.circuits.gates import Gate
from qembench_qem.noise.channels import Channels
from qembench_qem.simulator.engine import Job

_TO_Z = {1: np.array([[1, 1], [1, -1]]) / 2**0.5, 2: np.array([[1, -1j], [1, 1j]]) / 2**0.5}


class AerEngine:
    def __init__(self, channels: Channels, mixture: Mixture | None = None) -> None:
        self._channels, self._mixture = channels, mixture
        self._simulator = AerSimulator(method="density_matrix")
        self._supported = set(self._simulator.configuration().basis_gates)
        self._model = NoiseModel()
        self._after: dict[tuple[str, tuple[int, ...]], Instruction | None] = {}

    def distributions(self, jobs: Sequence[Job]) -> list[list[NDArray[np.float64]]]:
        circuits = [self._circuit(job) for job in jobs]
        result = self._simulator.run(circuits, noise_model=self._model, shots=1).result()
        return [
            [np.asarray(result.data(i)[str(b)]) for b in range(len(job.bases))]
            for i, job in enumerate(jobs)
        ]

    def _circuit(self, job: Job) -> QuantumCircuit:
        circuit = QuantumCircuit(job.width)
        for gate in (part for whole in job.gates for part in self._channels.noise.native(whole)):
            if gate.name in self._supported:
                operation = gate.operation()
            else:  # a copy, since Aer 0.18 misreads the read-only matrix of DCX
                operation = UnitaryGate(gate.matrix().copy(), label=gate.name)
            circuit.append(operation, gate.qubits, copy=False)
            if after := self._register(gate):
                circuit.append(after, gate.qubits, copy=False)
        for label, basis in enumerate(job.bases):
            turns = [(_TO_Z[letter], qubit) for qubit, letter in basis if letter in _TO_Z]
            for matrix, qubit in turns:
                circuit.unitary(matrix, qubit)
            circuit.save_probabilities([qubit for qubit, _ in basis], label=str(label))
            for matrix, qubit in turns:
                circuit.unitary(matrix.conj().T, qubit)
        return circuit

    def _register(self, gate: Gate) -> Instruction | None:
        """Adds the gate's error to the noise model, and gives the mixture that follows it."""
        key = gate.name, gate.qubits
        if key not in self._after:
            if (error := self._channels.noise.error(*key)) is not None:
                self._model.add_quantum_error(error, *key, warnings=False)
            self._after[key] = None
            if self._mixture:  # not a physical channel, so Qiskit's own wrappers refuse it
                matrix = SuperOp(PTM(self._channels.mixed_paulis(gate, self._mixture))).data
                self._after[key] = Instruction("superop", len(gate.qubits), 0, [matrix])
        return self._after[key]
