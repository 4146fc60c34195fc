"""The Trotter tasks of the GTranQEM paper.

Simulators are imported where they are used, so that a stored result is found without them.
"""

from dataclasses import dataclass
from typing import Literal

from qiskit.quantum_info import SparsePauliOp

from qembench import param
from qembench.mitigation import Dataset
from qembench_qem.tasks.generated import Draw, Generated
from qembench_qem.tasks.ising import draw_layers


@dataclass(frozen=True, kw_only=True)
class Trotter6(Generated):
    noise: Literal["incoherent", "mixed", "hanoi"] = param("incoherent", label=True)

    def load(self, seed: int) -> Dataset:
        from qembench_qem.devices.models import named_noise
        from qembench_qem.devices.simulated import simulator

        parity = SparsePauliOp("Z" * 6)
        splits = self.splits(seed, lambda rng: Draw(draw_layers(rng, 6, range(1, 21)), parity))
        return Dataset(**splits, backend=simulator(named_noise(self.noise, 6), self.engine))
