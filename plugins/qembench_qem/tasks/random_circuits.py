"""The random circuits of the GTranQEM paper."""

from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qembench import param
from qembench.mitigation import Dataset
from qembench_qem.circuits.gates import STANDARD, Gate
from qembench_qem.tasks.draws import Draw
from qembench_qem.tasks.generated import Generated
from qembench_qem.tasks.trotter import NoiseName

_NAMES = ("x", "y", "z", "h", "rx", "ry", "rz", "cx", "cz", "swap", "rzz")


@dataclass(frozen=True, kw_only=True)
class Random6(Generated):
    noise: NoiseName = param("incoherent", label=True)

    def load(self, seed: int) -> Dataset:
        return self.dataset(seed, self.splits(seed, _draw), self.devices(self.noise, 6))


def _draw(rng: np.random.Generator) -> Draw:
    width, gates = int(rng.integers(2, 7)), []
    for name in rng.choice(_NAMES, rng.integers(10, 151)).tolist():
        qubits = rng.permutation(width)[: STANDARD[name].num_qubits]
        angles = rng.uniform(0, 2 * np.pi, len(STANDARD[name].params))
        gates.append(Gate(name, tuple(qubits.tolist()), tuple(angles.tolist())))
    return Draw([gates], SparsePauliOp("Z" * width), layered=False)
