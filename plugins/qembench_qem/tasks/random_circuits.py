"""The task `random6`: the random circuits of the GTranQEM paper."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Dataset
from qembench_qem.circuits.gates import STANDARD, Gate
from qembench_qem.tasks.draws import Draw
from qembench_qem.tasks.generated import Generated
from qembench_qem.tasks.placed import noise_param

_GATE_NAMES = ("x", "y", "z", "h", "rx", "ry", "rz", "cx", "cz", "swap", "rzz")
_MIN_QUBITS, _MAX_QUBITS = 2, 6
_MIN_GATES, _MAX_GATES = 10, 150


@dataclass(frozen=True, kw_only=True)
class Random6(Generated):
    """Random gates on up to six qubits, with Z on every qubit as the observable."""

    noise: str | Path = noise_param("incoherent", neutral=False, label=True)

    def load(self, seed: int) -> Dataset:
        splits = self.draw_splits(seed, _draw_circuit)
        return self.dataset(seed, splits, self.devices(self.noise, _MAX_QUBITS))


def _draw_circuit(rng: np.random.Generator) -> Draw:
    """Draw a width, a length, and then each gate's kind, qubits and angle, all uniformly."""
    width = int(rng.integers(_MIN_QUBITS, _MAX_QUBITS + 1))
    length = rng.integers(_MIN_GATES, _MAX_GATES + 1)
    gates = []
    for name in rng.choice(_GATE_NAMES, length).tolist():
        qubits = rng.permutation(width)[: STANDARD[name].num_qubits]
        angles = rng.uniform(0, 2 * np.pi, len(STANDARD[name].params))
        gates.append(Gate(name, tuple(qubits.tolist()), tuple(angles.tolist())))
    return Draw([gates], SparsePauliOp("Z" * width), layered=False)
