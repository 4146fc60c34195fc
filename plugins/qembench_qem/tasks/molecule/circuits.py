"""An ansatz or a snippet as a circuit on a chip's coupling map."""

from collections.abc import Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap

from qembench_qem.tasks.molecule.ansatz import Operators
from qembench_qem.tasks.molecule.chemistry import Electronics


@dataclass(frozen=True)
class Routed:
    """The gates are fixed before the angles are, so an angle of zero removes none."""

    template: QuantumCircuit
    observable: SparsePauliOp

    def at(self, angles: Sequence[float]) -> QuantumCircuit:
        return self.template.assign_parameters(angles)


def route(
    operators: Operators, electronics: Electronics, coupling: Sequence[tuple[int, int]]
) -> Routed:
    circuit = QuantumCircuit(len(electronics.irreps))
    circuit.x(electronics.occupied)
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
    return Routed(routed, electronics.hamiltonian.apply_layout(routed.layout))
