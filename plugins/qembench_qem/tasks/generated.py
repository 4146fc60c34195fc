"""What the tasks that draw their own circuits have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qembench import param
from qembench.mitigation import Sample, Split
from qembench_qem.gates import Gate, build

MAX_SAMPLES = 100_000


class Draw(NamedTuple):
    """A circuit, layer by layer, and what to measure."""

    layers: Sequence[Sequence[Gate]]
    observable: SparsePauliOp


@dataclass(frozen=True, kw_only=True)
class Generated:
    train: int = param(750, smoke=60, low=2, high=MAX_SAMPLES, help="Training circuits.")
    validation: int = param(150, smoke=20, low=1, high=MAX_SAMPLES, help="Validation circuits.")
    test: int = param(300, smoke=30, low=1, high=MAX_SAMPLES, help="Test circuits.")
    shots: int = param(10_000, low=1, high=10**12, help="The budget per estimate.")
    engine: Literal["pauli", "aer"] = param("pauli", help="Both are exact; Aer is the reference.")

    def splits(self, seed: int, draw: Callable[[np.random.Generator], Draw]) -> dict[str, Split]:
        """Each split has its own stream, so resizing one leaves the others as they were."""
        sizes = {"train": self.train, "validation": self.validation, "test": self.test}
        return {
            name: self._split(np.random.default_rng([seed, stream]), size, draw)
            for stream, (name, size) in enumerate(sizes.items())
        }

    def _split(
        self, rng: np.random.Generator, size: int, draw: Callable[[np.random.Generator], Draw]
    ) -> Split:
        from qembench_qem.devices.ideal import ideal_value

        samples, ideal = [], []
        for _ in range(size):
            layers, observable = draw(rng)
            gates = [gate for layer in layers for gate in layer]
            sample = Sample(
                id=int(rng.integers(2**63)),
                circuit=build(gates, observable.num_qubits),
                observable=observable,
                shots=self.shots,
                layers=tuple(map(len, layers)),
            )
            samples.append(sample)
            ideal.append(ideal_value(gates, observable))
        return Split(samples, np.array(ideal))
