"""The Pauli transfer matrix of an ideal gate."""

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import pauli_basis

from qembench_qem.circuits.gate import Gate

_PAULI_MATRICES = {qubits: pauli_basis(qubits).to_matrix(array=True) for qubits in (1, 2)}


def transfer_matrix(gate: Gate) -> NDArray[np.float64]:
    """Return the matrix Tr(Pᵢ U Pⱼ U†) / 2ⁿ of a gate U on n qubits, with shape (4ⁿ, 4ⁿ).

    The Paulis are in the order of Qiskit's `pauli_basis`.
    """
    unitary = gate.matrix()
    paulis = _PAULI_MATRICES[len(gate.qubits)]
    images = (unitary @ paulis @ unitary.conj().T).reshape(len(paulis), -1)
    return (paulis.reshape(len(paulis), -1).conj() @ images.T).real / len(unitary)
