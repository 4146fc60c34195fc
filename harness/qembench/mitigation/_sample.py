"""A sample: one expectation value to be estimated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SparsePauliOp

MAX_SHOTS = 2**62
"""The most shots of a sample, or of a whole data set. NumPy counts them in 64-bit integers."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    """One expectation value to estimate: an observable, after a circuit that starts from |0…0⟩.

    A sample is also what a `Device` runs. To spend part of its budget on something else, such as
    a folded circuit, pass `dataclasses.replace(sample, circuit=..., observable=..., shots=...)`.

    Attributes:
        id: The account that shots are charged to, unique in its data set. Tasks draw it at
            random, so it also serves as a seed.
        circuit: Bound gates, without measurements. It may hold delays and barriers.
        observable: A sum of Pauli strings with real coefficients, as wide as the circuit.
        shots: The sample's shot budget; and when it is passed to a device, the shots to take.
        layers: For a layered circuit, the number of gates in each layer.
        series: Equal on samples that are one circuit, measured after different numbers of layers.
    """

    id: int
    circuit: QuantumCircuit
    observable: SparsePauliOp
    shots: int = 10_000
    layers: tuple[int, ...] = ()
    series: int | None = None
