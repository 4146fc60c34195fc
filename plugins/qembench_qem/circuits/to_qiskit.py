"""Builds a Qiskit circuit from a list of gates, but only once someone looks inside it.

Methods such as Clifford data regression make dozens of circuits for each estimate, and the
simulator turns each one straight back into gates. Appending and reading Qiskit instructions costs
as much as simulating them, so that round trip is skipped.

This module's name must contain "qiskit": mitiq knows a Qiskit circuit by its class's module.
"""

import copy
import functools
from collections.abc import Iterable
from typing import Any, Self

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from qembench_qem.circuits import barriers
from qembench_qem.circuits.gate import BASIC, Gate
from qembench_qem.circuits.indexed import Indexed


class DeferredCircuit(QuantumCircuit):
    """A `QuantumCircuit` that holds a list of gates, and makes its instructions on first use.

    Qiskit keeps all instructions in the attribute `_data`, so nothing can read or edit them
    without asking for it. Until then the gates are known to be the circuit's content. From then
    on this is an ordinary circuit.
    """

    prefix = "qembench"  # Qiskit numbers each class's circuits apart, so names could collide.
    _deferred_gates: Indexed
    _deferred_width: int

    @classmethod
    def of(cls, gates: Indexed, width: int) -> Self:
        """Return a circuit of these gates, which must all be valid on `width` qubits."""
        circuit = cls()
        del circuit._data
        circuit._deferred_gates = gates
        circuit._deferred_width = width
        return circuit

    @functools.cached_property
    def _data(self) -> Any:
        return _build_now(self._deferred_gates, self._deferred_width)._data

    @property
    def num_qubits(self) -> int:
        """The number of qubits, which needs no instructions."""
        return super().num_qubits if known_gates(self) is None else self._deferred_width

    def copy(self, name: str | None = None) -> Self:
        """Copy the circuit. A copy of a circuit that is still deferred is deferred too."""
        if name is not None or known_gates(self) is None:
            return super().copy(name)
        duplicate = self.of(self._deferred_gates, self._deferred_width)
        duplicate.name = self.name
        duplicate.metadata = copy.deepcopy(self.metadata)
        return duplicate


def build(gates: Iterable[Gate], width: int) -> QuantumCircuit:
    """Return a Qiskit circuit of these gates on `width` qubits.

    Barriers may be attached to the gates or listed between them.
    """
    circuit = gates.renumbered() if isinstance(gates, Indexed) else Indexed.of(gates)
    if all(_reads_back_unchanged(gate, width) for gate in circuit.kinds):
        return DeferredCircuit.of(circuit, width)
    return _build_now(circuit, width)


def known_gates(circuit: QuantumCircuit) -> Indexed | None:
    """Return the gates that `build` was given, or None if the circuit could have changed since."""
    if isinstance(circuit, DeferredCircuit) and "_data" not in vars(circuit):
        return circuit._deferred_gates
    return None


def _reads_back_unchanged(gate: Gate, width: int) -> bool:
    """Return whether unrolling the gate's Qiskit instruction would give this very gate."""
    name, qubits, params = gate
    for angle in params:
        if type(angle) is not float:
            return False
    return _angle_count(name, qubits, width) == len(params)


@functools.lru_cache(maxsize=4096)
def _angle_count(name: str, qubits: tuple[int, ...], width: int) -> int | None:
    """Return how many angles a basic gate takes, or None if it cannot act on these qubits."""
    if name not in BASIC or not all(0 <= qubit < width for qubit in qubits):
        return None
    if not BASIC[name].num_qubits == len(qubits) == len(set(qubits)):
        return None
    return len(BASIC[name].params)


def _build_now(gates: Indexed, width: int) -> QuantumCircuit:
    """Build an ordinary circuit, with one instruction object for each distinct gate."""
    if barriers.any_attached(gates):
        gates = Indexed.of(barriers.listed(gates))
    circuit = QuantumCircuit(width)
    wires = circuit.qubits
    instructions = [
        CircuitInstruction(gate.operation(), [wires[qubit] for qubit in gate.qubits])
        for gate in gates.kinds
    ]
    circuit._data.extend(map(instructions.__getitem__, gates.order.tolist()))
    return circuit
