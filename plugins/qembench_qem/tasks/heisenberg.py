"""The task `heisenberg`: a quench of the open XXZ chain, H = Σ (XX + YY + Δ·ZZ) / 4."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qembench import param
from qembench.mitigation import Dataset, Symmetry
from qembench_qem.circuits.gates import Gate
from qembench_qem.tasks.draws import Draw
from qembench_qem.tasks.generated import Generated, size_param
from qembench_qem.tasks.placed import noise_param

_ANISOTROPIES = (0, 2)  # Δ, from free fermions past the isotropic point into the gapped phase
_STEP_TIMES = (0.2, 1)  # δt; at π, a step would swap its two spins


@dataclass(frozen=True, kw_only=True)
class Heisenberg(Generated):
    """Z on one site, after Trotter steps from a random state with half of the spins down."""

    train: int = size_param(400, smoke=40, of="training circuits")
    validation: int = size_param(100, smoke=10, of="validation circuits")
    test: int = size_param(200, smoke=20, of="test circuits")
    noise: str | Path = noise_param("realistic-hanoi", neutral=False, label=True)
    qubits: int = param(6, low=2, high=127, help="The length of the chain.")
    steps: int = param(10, low=1, high=100, help="The largest number of Trotter steps.")

    def load(self, seed: int) -> Dataset:
        devices = self.devices(self.noise, self.qubits)
        return self.dataset(seed, self.draw_splits(seed, self._draw), devices)

    def _draw(self, rng: np.random.Generator) -> Draw:
        width = self.qubits
        down = np.sort(rng.permutation(width)[: width // 2]).tolist()
        step = xxz_step(width, rng.uniform(*_ANISOTROPIES), rng.uniform(*_STEP_TIMES))
        layers = [step] * int(rng.integers(1, self.steps + 1))
        layers[0] = [Gate("x", (qubit,)) for qubit in down] + step
        site = int(rng.integers(width))
        observable = SparsePauliOp.from_sparse_list([("Z", [site], 1)], width)
        magnetisation = Symmetry(qubits=tuple(range(width)), ones=len(down))
        return Draw(layers, observable, symmetry=magnetisation)


def xxz_step(width: int, anisotropy: float, dt: float) -> list[Gate]:
    """Build one first-order Trotter step: the even bonds, and then the odd ones."""
    lefts = [*range(0, width - 1, 2), *range(1, width - 1, 2)]
    return [gate for left in lefts for gate in _bond(left, left + 1, anisotropy, dt)]


def _bond(left: int, right: int, anisotropy: float, dt: float) -> list[Gate]:
    """Compile exp(−i·δt·(XX + YY + Δ·ZZ) / 4) to three CX, which is the fewest possible.

    The circuit is that of "Optimal quantum circuits for general two-qubit gates".
    """
    quarter_turn = math.pi / 2
    return [
        Gate("rz", (right,), (-quarter_turn,)),
        Gate("cx", (right, left)),
        Gate("rz", (left,), (anisotropy * dt / 2 - quarter_turn,)),
        Gate("ry", (right,), (quarter_turn - dt / 2,)),
        Gate("cx", (left, right)),
        Gate("ry", (right,), (dt / 2 - quarter_turn,)),
        Gate("cx", (right, left)),
        Gate("rz", (left,), (quarter_turn,)),
    ]
