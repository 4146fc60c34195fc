"""One gate of a circuit, as a small hashable value: its name, its qubits and its angles."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Barrier, Delay, Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping

STANDARD = get_standard_gate_name_mapping()
"""Qiskit's standard instructions, by name."""

BASIC = {
    name: operation
    for name, operation in STANDARD.items()
    if operation.num_qubits in (1, 2) and name not in ("delay", "measure", "reset")
}
"""The standard gates on one or two qubits. Every circuit is unrolled to these and delays."""

BARRIER = "barrier"

Barriers = tuple[tuple[int, ...], ...]
"""Consecutive barriers, each as the qubits that it covers."""


class Gate(NamedTuple):
    """A standard gate on one or two qubits, or a delay.

    A delay has its duration in its name, as in "delay 160.0 dt", because noise is looked up by
    a gate's name and qubits.
    """

    name: str
    qubits: tuple[int, ...]
    params: tuple[float, ...] = ()

    @property
    def barriers_before(self) -> Barriers:
        """The barriers just before this gate. Only a `GateWithBarriers` has any."""
        return ()

    @property
    def barriers_after(self) -> Barriers:
        """The barriers just after this gate. Only a `GateWithBarriers` has any."""
        return ()

    def bare(self) -> "Gate":
        """Return the gate without any barriers."""
        return self

    def with_barriers(self, before: Barriers, after: Barriers) -> "Gate":
        """Return the gate with these barriers around it, in place of any that it has."""
        if not (before or after):
            return self.bare()
        gate = GateWithBarriers(*self)
        gate.barriers_before = before
        gate.barriers_after = after
        return gate

    def operation(self) -> Instruction:
        """Return the Qiskit instruction for this gate."""
        if is_delay(self.name):
            length, unit = duration(self.name)
            return Delay(round(length) if unit == "dt" else length, unit)
        if self.name == BARRIER:
            return Barrier(len(self.qubits))
        standard = STANDARD[self.name]
        return standard.base_class(*self.params) if self.params else standard

    def matrix(self) -> NDArray[np.complex128]:
        """Return the gate's unitary, in Qiskit's qubit order."""
        return self.operation().to_matrix()


class GateWithBarriers(Gate):
    """A gate that also carries the barriers next to it. `Gate.with_barriers` makes one.

    A barrier matters only to the scheduler of real hardware. Since it is not an item of a list of
    gates, it cannot change a gate count, a position or a random choice among the gates.
    """

    barriers_before: Barriers = ()
    barriers_after: Barriers = ()

    def bare(self) -> Gate:
        return Gate(*self)

    def _replace(self, /, **fields: Any) -> Self:
        """Change some fields and keep the barriers, which stay on the qubits that they had."""
        gate = super()._replace(**fields)
        vars(gate).update(vars(self))
        return gate

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, GateWithBarriers)
            and tuple(self) == tuple(other)
            and vars(self) == vars(other)
        )

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((*self, self.barriers_before, self.barriers_after))

    def __repr__(self) -> str:
        return f"{self.bare()!r}.with_barriers({self.barriers_before}, {self.barriers_after})"


def delay(length: float, unit: str, qubit: int) -> Gate:
    """Return a delay. `unit` is "dt", the device's time step, or one such as "us" or "s"."""
    return Gate(f"delay {float(length)!r} {unit}", (qubit,))


def is_delay(name: str) -> bool:
    """Return whether a gate with this name is a delay."""
    return name.startswith("delay")


def duration(name: str) -> tuple[float, str]:
    """Return the length and the unit in a delay's name. A plain "delay" has no length."""
    length, unit = name.split()[1:] or ("0", "dt")
    return float(length), unit


def family(name: str) -> str:
    """Return Qiskit's name for a gate, which for a delay leaves out the duration."""
    return name.partition(" ")[0]


def example(name: str, qubits: tuple[int, ...]) -> Gate:
    """Return the gate with this name on these qubits, with each of its angles at π/2."""
    angle_count = 0 if is_delay(name) else len(STANDARD[name].params)
    return Gate(name, qubits, (np.pi / 2,) * angle_count)
