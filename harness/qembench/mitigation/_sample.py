"""The unit of work."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SparsePauliOp


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    """One expectation value to estimate.

    It is also what a `Device` runs. To spend part of its budget on something else, pass
    `dataclasses.replace(sample, circuit=..., observable=..., shots=...)`.

    Attributes:
        id: The account that shots are charged to, unique in its data set. Tasks draw it at
            random, so it also serves as a seed.
        circuit: Bound gates, without measurements.
        observable: A sum of Pauli strings with real coefficients.
        shots: The budget.
        layers: For a layered circuit, the number of gates in each layer.
        series: Equal on samples that are one circuit, measured after different numbers of layers.
    """

    id: int
    circuit: QuantumCircuit
    observable: SparsePauliOp
    shots: int = 10_000
    layers: tuple[int, ...] = ()
    series: int | None = None
