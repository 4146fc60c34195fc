"""A user's circuit after unrolling, with the facts about it that a list of gates cannot hold."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from qiskit import QuantumCircuit

from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.unrolling import Replaced, unroll


@dataclass(frozen=True, eq=False)
class Program:
    """A bound and unrolled circuit, on the qubits that the user gave it.

    Attributes:
        gates: Its gates and delays, with its barriers attached to them.
        width: Its number of qubits.
        clbits: Its number of classical bits.
        registers: The classical bits of each classical register by name, in the circuit's order.
        measured: The qubit that each classical bit measures at the end.
        layout: Where each qubit of the circuit before transpiling ends up, if that is known.
        physical: Whether the circuit says that its qubits are a chip's physical qubits.
        replaced: The user's instructions that do not run under their own name and label.
    """

    gates: Sequence[Gate]
    width: int
    clbits: int
    registers: Mapping[str, Sequence[int]]
    measured: Mapping[int, int]
    layout: Sequence[int] | None
    physical: bool
    replaced: frozenset[Replaced]

    @classmethod
    def of(cls, circuit: QuantumCircuit, *, physical: bool | None = None) -> Self:
        """Check a bound circuit against the limits, and unroll it.

        Args:
            circuit: The user's circuit.
            physical: For a circuit from OpenQASM, whether it names qubits as `$3` does. Its
                layout is then ignored, since the parser made it up.

        Raises:
            ValueError: The message says what is wrong with the circuit.
        """
        if not circuit.num_qubits:
            raise ValueError("it is empty: it declares no qubit")
        unrolled = unroll(circuit)
        layout = None
        if physical is None and circuit.layout:
            layout = circuit.layout.final_index_layout(filter_ancillas=True)
        return cls(
            gates=unrolled.gates,
            width=circuit.num_qubits,
            clbits=circuit.num_clbits,
            registers={
                register.name: [circuit.find_bit(bit).index for bit in register]
                for register in circuit.cregs
            },
            measured=unrolled.measured,
            layout=layout,
            physical=bool(physical or layout),
            replaced=unrolled.replaced,
        )

    @functools.cached_property
    def key(self) -> bytes:
        """A digest that is equal for circuits with equal gates, whatever their timing or source."""
        return gates.digest(gates.without_delays(self.gates), self.width)
