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
from qembench_qem.simulator.blocks import NoisyCircuits
from qembench_qem.simulator.engine import Job

# The unitaries that turn a measurement of X (letter 1) or Y (letter 2) into one of Z.
_TO_Z = {1: np.array([[1, 1], [1, -1]]) / 2**0.5, 2: np.array([[1, -1j], [1, 1j]]) / 2**0.5}


class AerEngine:
    """An `Engine` that builds an Aer noise model as it meets each gate, and lets Aer simulate."""

    def __init__(self, channels: Channels, mixture: Mixture | None = None) -> None:
        self._channels = channels
        self._mixture = mixture
        self._circuits = NoisyCircuits(channels, mixture)
        self._simulator = AerSimulator(method="density_matrix")
        self._supported = set(self._simulator.configuration().basis_gates)
        self._model = NoiseModel()
        # For each gate name and qubits met so far, the mixture that follows it, if there is one.
        self._mixture_after: dict[tuple[str, tuple[int, ...]], Instruction | None] = {}

    def distributions(self, jobs: Sequence[Job]) -> list[list[NDArray[np.float64]]]:
        """Return the exact outcome probabilities for each job and each of its bases."""
        circuits = [self._circuit(job) for job in jobs]
        result = self._simulator.run(circuits, noise_model=self._model, shots=1).result()
        return [
            [np.asarray(result.data(index)[str(label)]) for label in range(len(job.bases))]
            for index, job in enumerate(jobs)
        ]

    def _circuit(self, job: Job) -> QuantumCircuit:
        """Build the noisy circuit, which ends by saving the probabilities in each basis."""
        is_plain = self._circuits.is_plain(job.suppression)
        circuit = self._native_circuit(job) if is_plain else self._fused_circuit(job)
        for label, basis in enumerate(job.bases):
            rotations = [(_TO_Z[letter], qubit) for qubit, letter in basis if letter in _TO_Z]
            for matrix, qubit in rotations:
                circuit.unitary(matrix, qubit)
            circuit.save_probabilities([qubit for qubit, _ in basis], label=str(label))
            for matrix, qubit in rotations:  # undone, for the next basis
                circuit.unitary(matrix.conj().T, qubit)
        return circuit

    def _native_circuit(self, job: Job) -> QuantumCircuit:
        """Build a circuit of native gates, whose errors Aer finds in the noise model."""
        circuit = QuantumCircuit(job.width)
        for gate in job.gates:
            for native in self._channels.noise.native(gate):
                circuit.append(self._operation(native), native.qubits, copy=False)
                mixture = self._register(native)
                if mixture is not None:
                    circuit.append(mixture, native.qubits, copy=False)
        return circuit

    def _fused_circuit(self, job: Job) -> QuantumCircuit:
        """Build a circuit of ready-made channels, for noise that an Aer model cannot describe."""
        blocks = self._circuits.blocks(job.gates, job.width, job.suppression, job.measured())
        channels = [_instruction(matrix) for matrix in blocks.matrices]
        circuit = QuantumCircuit(max(job.width, 2))
        for which, qubits in zip(blocks.which, blocks.qubits.tolist(), strict=True):
            circuit.append(channels[which], qubits, copy=False)
        return circuit

    def _operation(self, gate: Gate) -> Instruction:
        """Return a gate in a form that Aer runs, and under which it finds the gate's error."""
        if gate.name in self._supported:
            return gate.operation()
        # The matrix is copied, since Aer 0.18 misreads the read-only matrix of DCX.
        return UnitaryGate(gate.matrix().copy(), label=gate.name)

    def _register(self, gate: Gate) -> Instruction | None:
        """Add a native gate's error to the noise model, and return the mixture that follows it."""
        site = gate.name, gate.qubits
        if site not in self._mixture_after:
            error = self._channels.noise.error(*site)
            if error is not None:
                self._model.add_quantum_error(error, *site, warnings=False)
            self._mixture_after[site] = None
            if self._mixture:
                mixed_paulis = self._channels.mixed_paulis(gate, self._mixture)
                self._mixture_after[site] = _instruction(mixed_paulis)
        return self._mixture_after[site]


def _instruction(transfer_matrix: NDArray[np.float64]) -> Instruction:
    """Wrap a transfer matrix for Aer. Qiskit's own wrappers refuse a mixture's, as unphysical."""
    channel = SuperOp(PTM(transfer_matrix))
    return Instruction("superop", channel.num_qubits, 0, [channel.data])
