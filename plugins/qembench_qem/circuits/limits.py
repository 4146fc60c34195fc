"""How large a circuit may be, and the arithmetic of a circuit's size before it is unrolled."""

from dataclasses import dataclass, replace

MAX_QUBITS = 2_000
MAX_BITS = 100_000
MAX_GATES = 200_000
"""One- and two-qubit gates and delays, after unrolling."""
MAX_INSTRUCTIONS = 1_000_000
"""All that unrolling visits: also barriers, measurements and each use of a definition."""
MAX_DEPTH = 100
"""Levels of gate definitions, modifiers, loops and boxes inside one another."""
MAX_BYTES = 2**25

_LONGEST_STANDARD_DEFINITION = 10  # gates in any toolkit's spelling of a standard two-qubit gate
_GROWTH_OF_CONTROLLING_AGAIN = 8  # Qiskit 2.6 takes about nine times the gates for each `ctrl @`.
_LARGEST_SHOWN = 1e15


class LimitError(ValueError):
    """A circuit is past one of the limits. The message names the limit."""


@dataclass(frozen=True, slots=True)
class Size:
    """How much a part of a circuit unrolls to, as far as is known without unrolling it.

    Attributes:
        gates: What `MAX_GATES` limits.
        instructions: What `MAX_INSTRUCTIONS` limits.
        depth: What `MAX_DEPTH` limits.
        has_controls: Whether control qubits have been added to any of its gates.
    """

    gates: float = 0
    instructions: float = 0
    depth: int = 0
    has_controls: bool = False

    def __add__(self, other: "Size") -> "Size":
        return Size(
            self.gates + other.gates,
            self.instructions + other.instructions,
            max(self.depth, other.depth),
            self.has_controls or other.has_controls,
        )

    def __mul__(self, repeats: float) -> "Size":
        if repeats == 1:
            return self
        if repeats == 0:  # Zero times an infinite count would not be a number.
            return Size(depth=self.depth)
        gates, instructions = self.gates * repeats, self.instructions * repeats
        return Size(gates, instructions, self.depth, self.has_controls)

    def nested(self) -> "Size":
        """Return the size of this as a definition or a loop's body, which is one gate at least."""
        return Size(max(self.gates, 1), self.instructions + 1, self.depth + 1, self.has_controls)

    def as_standard_gate(self) -> "Size":
        """Return the size of a definition that has a standard gate's name.

        OpenQASM files spell out gates such as `ecr`, and each of those stays one gate.
        """
        if self.gates > _LONGEST_STANDARD_DEFINITION:
            return self
        return Size(1, self.instructions, self.depth)

    def controlled(self, controls: float) -> "Size":
        """Return the size of this with that many more control qubits.

        Without spare qubits, Qiskit takes over 2(k − 1)² gates for an X or a phase with k
        controls. It controls a controlled gate by controlling each gate of its definition.
        """
        growth = max(2 * (controls - 1) * (controls - 1), 1)
        if self.has_controls:
            growth *= _GROWTH_OF_CONTROLLING_AGAIN
        return replace(self * growth, has_controls=True)

    def checked(self) -> "Size":
        """Return this size, or raise `LimitError` if it is past a limit."""
        check_gates(self.gates)
        check_depth(self.depth)
        if self.instructions > MAX_INSTRUCTIONS:
            raise LimitError(
                f"it has more than the limit of {MAX_INSTRUCTIONS:,} instructions, "
                "counting barriers, measurements and each use of a custom gate"
            )
        return self


ONE_GATE = Size(gates=1, instructions=1)
NO_GATE = Size(instructions=1)
"""The size of a barrier, a measurement or a reset."""


def unitary_size(qubits: int) -> Size:
    """Return the size of a gate that is given by its matrix. Synthesis takes over 4ⁿ gates."""
    return ONE_GATE if qubits <= 2 else ONE_GATE * 4**qubits


def check(count: float, what: str, limit: int) -> None:
    """Raise `LimitError` if a circuit has more than `limit` of `what`, such as "qubits"."""
    if count > limit:
        shown = f"{count:,.0f}" if count < _LARGEST_SHOWN else "more than 10^15"
        raise LimitError(f"it has {shown} {what}; the limit is {limit:,}")


def check_width(qubits: float, classical_bits: float) -> None:
    """Raise `LimitError` if a circuit has too many qubits or classical bits."""
    check(qubits, "qubits", MAX_QUBITS)
    check(classical_bits, "classical bits", MAX_BITS)


def check_gates(count: float) -> None:
    """Raise `LimitError` if a circuit that has at least `count` gates has too many."""
    if count > MAX_GATES:
        raise LimitError(f"it has more than the limit of {MAX_GATES:,} gates")


def check_depth(depth: int) -> None:
    """Raise `LimitError` if definitions, modifiers or blocks are nested too deeply."""
    if depth > MAX_DEPTH:
        raise LimitError(
            f"its gate definitions or loops are nested too deeply; the limit is {MAX_DEPTH} levels"
        )
