"""The Pauli transfer matrix of an ideal gate."""

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import pauli_basis

from qembench_qem.circuits.gates import Gate

_PAULIS = {n: pauli_basis(n).to_matrix(array=True) for n in (1, 2)}


def transfer_matrix(gate: Gate) -> NDArray[np.float64]:
    unitary, paulis = gate.matrix(), _PAULIS[len(gate.qubits)]
    images = (unitary @ paulis @ unitary.conj().T).reshape(len(paulis), -1)
    return (paulis.reshape(len(paulis), -1).conj() @ images.T).real / len(unitary)
