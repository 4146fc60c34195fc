"""Measures a device's readout errors, with two circuits for all the qubits."""

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Calibration, Device, Sample
from qembench_qem.circuits.gates import Gate, build


def measure_readout(
    device: Device, width: int, shots: int, calibration: Calibration | None
) -> NDArray[np.float64]:
    """Return the probabilities of reading 1 from |0⟩ and 0 from |1⟩, shape (width, 2).

    Args:
        shots: For |0…0⟩, and as many again for |1…1⟩.
        calibration: Says how often the X gates that prepare |1…1⟩ fail. Without one, they never do.
    """
    z_on_each_qubit = SparsePauliOp.from_sparse_list(
        [("Z", [qubit], 1) for qubit in range(width)], width
    )
    x_gates = [Gate("x", (qubit,)) for qubit in range(width)]
    samples = [
        Sample(id=0, circuit=build(preparation, width), observable=z_on_each_qubit, shots=shots)
        for preparation in ([], x_gates)
    ]
    z_of_zeros, z_of_ones = device.terms(samples)

    failures: NDArray[np.float64] = np.zeros(width)
    if calibration:
        # An X or a Y error flips the qubit back.
        failures = np.array([calibration.pauli_errors("x", x.qubits)[1:3].sum() for x in x_gates])
    gain = (z_of_zeros - z_of_ones) / (2 - 2 * failures)
    return np.column_stack([1 - z_of_zeros, 1 + z_of_zeros - 2 * gain]) / 2
