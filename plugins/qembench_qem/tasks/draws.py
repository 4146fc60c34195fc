"""A randomly drawn circuit, before it becomes a sample of a data set."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Symmetry
from qembench_qem.circuits.gates import Gate


class Draw(NamedTuple):
    """A circuit and its observable.

    Attributes:
        layers: The gates, layer by layer. A Trotter step is one layer.
        observable: What is measured. Its width is the circuit's.
        ideal: The noiseless value, or None if it has to be simulated.
        layered: Whether the layers mean something, and so are shown to methods.
        symmetry: A symmetry of the ideal final state, if the task declares one.
    """

    layers: Sequence[Sequence[Gate]]
    observable: SparsePauliOp
    ideal: float | None = None
    layered: bool = True
    symmetry: Symmetry | None = None

    @property
    def gates(self) -> list[Gate]:
        """The gates of all the layers, in order."""
        return [gate for layer in self.layers for gate in layer]


CircuitSampler = Callable[[np.random.Generator], Draw]
"""Draws one circuit from a task's distribution."""
