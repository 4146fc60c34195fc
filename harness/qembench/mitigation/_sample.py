"""A sample, which is one expectation value to be estimated, and the estimates of samples."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qembench import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import PauliList, SparsePauliOp

MAX_SHOTS = 2**62
"""The most shots of a sample, or of a whole data set. NumPy counts them in 64-bit integers."""


@dataclass(frozen=True, kw_only=True)
class Symmetry:
    """How many of some qubits read 1 in the Z basis, in every shot of a noiseless circuit.

    That describes a conserved magnetisation or number of particles, or the parity of one.

    Attributes:
        qubits: The qubits that are counted, numbered as in the sample's circuit.
        ones: How many of them read 1.
        parity: Whether only the parity of that number is fixed.
    """

    qubits: tuple[int, ...]
    ones: int
    parity: bool = False

    def __post_init__(self) -> None:
        qubits = tuple(map(operator.index, self.qubits))
        if not qubits or min(qubits) < 0 or len(set(qubits)) < len(qubits):
            raise InputError(f"a symmetry needs distinct qubits, numbered from 0, not {qubits}")
        if not 0 <= operator.index(self.ones) <= len(qubits):
            raise InputError(f"a symmetry of {len(qubits)} qubits cannot have {self.ones} ones")
        object.__setattr__(self, "qubits", qubits)

    def allows(self, ones: ArrayLike) -> NDArray[np.bool_]:
        """Return whether shots keep the symmetry, given how many of `qubits` read 1 in each."""
        excess = np.asarray(ones, np.int64) - self.ones
        return excess % 2 == 0 if self.parity else excess == 0

    def is_measurable_with(self, paulis: PauliList) -> bool:
        """Return whether shots that measure these strings can also read `qubits` in the Z basis."""
        return not paulis.x[:, self.qubits].any()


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
        symmetry: A symmetry of the circuit's ideal final state, which post-selection can use. Set
            it to None in a copy whose circuit ends in another state.
        circuit_seed: Equal on samples of one circuit whose shots may be shared. A method that draws
            circuits at random should draw the same ones for them all, as it does with `seed`.
    """

    id: int
    circuit: QuantumCircuit
    observable: SparsePauliOp
    shots: int = 10_000
    layers: tuple[int, ...] = ()
    series: int | None = None
    symmetry: Symmetry | None = None
    circuit_seed: int | None = None

    @property
    def seed(self) -> int:
        """The seed for drawing variants of the circuit: `circuit_seed` if set, or else `id`."""
        return self.id if self.circuit_seed is None else self.circuit_seed


@dataclass(frozen=True, eq=False)
class Estimates:
    """Estimates with 95% intervals, which `predict` may return in place of a plain array.

    The board then shows how often the intervals hold the ideal value. All three members are
    finite real numbers, of shape (len(samples),), and `low` is nowhere above `high`.
    """

    value: ArrayLike
    low: ArrayLike
    high: ArrayLike
