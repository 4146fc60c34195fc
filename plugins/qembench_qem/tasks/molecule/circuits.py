"""Compiles an ansatz or a snippet to a circuit on a chip's coupling map."""

from collections.abc import Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap

from qembench_qem.tasks.molecule.ansatz import Operators
from qembench_qem.tasks.molecule.chemistry import ElectronicStructure


@dataclass(frozen=True)
class RoutedCircuit:
    """A circuit that was routed before its angles were bound, so an angle of zero removes no gate.

    Attributes:
        template: The circuit, with a parameter for each operator.
        observable: The Hamiltonian, on the qubits where routing has left the orbitals.
    """

    template: QuantumCircuit
    observable: SparsePauliOp

    def bind(self, angles: Sequence[float]) -> QuantumCircuit:
        """Return the circuit with one angle for each operator."""
        return self.template.assign_parameters(angles)


def route(
    operators: Operators, molecule: ElectronicStructure, coupling: Sequence[tuple[int, int]]
) -> RoutedCircuit:
    """Prepare the Hartree–Fock state, apply the operators, and route that on `coupling`."""
    circuit = QuantumCircuit(molecule.num_qubits)
    circuit.x(molecule.occupied)
    for operator, theta in zip(operators, ParameterVector("θ", len(operators)), strict=True):
        operator.append_to(circuit, theta)
    routed = transpile(
        circuit,
        coupling_map=CouplingMap([*coupling, *(pair[::-1] for pair in coupling)]),
        basis_gates=["x", "ry", "cx"],
        layout_method="sabre",
        optimization_level=1,
        seed_transpiler=0,
    )
    return RoutedCircuit(routed, molecule.hamiltonian.apply_layout(routed.layout))
