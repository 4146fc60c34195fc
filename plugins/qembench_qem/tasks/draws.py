"""A drawn circuit, before it becomes a sample."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qembench_qem.circuits.gates import Gate


class Draw(NamedTuple):
    """A circuit, layer by layer; what to measure; and its ideal value, if that is known."""

    layers: Sequence[Sequence[Gate]]
    observable: SparsePauliOp
    ideal: float | None = None
    layered: bool = True

    @property
    def gates(self) -> list[Gate]:
        return [gate for layer in self.layers for gate in layer]


Drawer = Callable[[np.random.Generator], Draw]
