"""Measures a device's readout errors."""

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Calibration, Device, Sample
from qembench_qem.circuits.gates import Gate, build


def measure_readout(
    device: Device, width: int, shots: int, model: Calibration | None
) -> NDArray[np.float64]:
    """From `shots` on |0…0⟩ and as many on |1…1⟩. `model` says how often an X gate fails."""
    each = SparsePauliOp.from_sparse_list([("Z", [qubit], 1) for qubit in range(width)], width)
    flips = [Gate("x", (qubit,)) for qubit in range(width)]
    states = [
        Sample(id=0, circuit=build(own, width), observable=each, shots=shots) for own in ([], flips)
    ]
    zero, one = device.terms(states)
    failures = [model.pauli_errors("x", flip.qubits)[1:3].sum() if model else 0 for flip in flips]
    gain = (zero - one) / (2 - 2 * np.array(failures))
    return np.column_stack([1 - zero, 1 + zero - 2 * gain]) / 2
