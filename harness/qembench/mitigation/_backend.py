"""What stands behind a `Device`: a simulator, a recording or a quantum computer."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation._sample import Sample

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import PauliList

Mixture = Callable[[str, tuple[int, ...]], NDArray[np.float64]]
"""Given a native gate's name and qubits, the weights of the Paulis to run after it.

They are ordered as in `Calibration.pauli_errors`, and may be negative.
"""


class Calibration(Protocol):
    """What a device says about its own errors. Qubits are numbered as in the circuits."""

    @property
    def readout(self) -> NDArray[np.float64]:
        """Shape (qubits, 2): the chance of reading 1 from |0⟩, and 0 from |1⟩."""

    @property
    def coupling(self) -> Sequence[tuple[int, int]]:
        """The pairs (a, b), with a < b, that a two-qubit gate joins without routing."""

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        """The chance of any error in a standard Qiskit gate, as this device runs it."""

    def pauli_errors(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        """The chance of each Pauli after a gate on coupled qubits, once its noise is twirled.

        Shape (4 ** len(qubits),). Digit i of an index, in base 4, is I, X, Y or Z on qubits[i].
        """


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """One circuit in one measurement setting, for the sample `id`.

    `paulis` commute qubit by qubit, so the same shots give all their values.
    """

    id: int
    circuit: QuantumCircuit
    paulis: PauliList
    shots: int
    mixture: Mixture | None = None


class Compiles(Protocol):
    """A backend that does not run every gate as it is."""

    def native(self, name: str, qubits: tuple[int, ...]) -> Sequence[tuple[str, tuple[int, ...]]]:
        """The names and qubits of the native gates that run a standard Qiskit gate."""


class Identified(Protocol):
    """A backend that says which device it is, so that a model can tell when it is on another."""

    @property
    def identity(self) -> Mapping[str, Any]:
        """JSON values: its "name" and, where they differ from each other, its "qubits"."""


class Remembers(Protocol):
    """A backend that reuses work from other cells, which must not make a later one look faster."""

    def spared_seconds(self) -> float:
        """A running total of what that work first took. It is added to the device's time."""


class Replays(Protocol):
    """A backend whose values were recorded, so that it can run nothing new."""

    def replay(self, samples: Sequence[Sample]) -> Sequence[Mapping[float, float]]:
        """For each sample, the value of its whole observable at each noise factor, 1 included.

        Raises:
            Skip: One of them differs from the sample that was recorded under its id.
        """


class Backend(Protocol):
    @property
    def calibration(self) -> Calibration | None:
        """None where it is not known."""

    def measure(self, requests: Sequence[Request]) -> Sequence[NDArray[np.float64]]:
        """For each request, the mean of each of its Paulis over its shots.

        Raises:
            Skip: It cannot run one of them. Nothing is charged.
        """
