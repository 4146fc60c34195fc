"""Converts between the two ways in which a list of gates can hold barriers.

Barriers are normally *attached* to a neighbouring gate, as a `GateWithBarriers`, so that code
which counts, picks or simulates gates never meets one. They are *listed*, as items named
"barrier", only on the way from or to a Qiskit circuit.
"""

from collections.abc import Iterable, Sequence

from qembench_qem.circuits.gate import BARRIER, Gate, GateWithBarriers
from qembench_qem.circuits.indexed import Indexed


def any_attached(gates: Iterable[Gate]) -> bool:
    """Return whether any of the gates carries a barrier."""
    distinct = gates.kinds if isinstance(gates, Indexed) else gates
    return GateWithBarriers in map(type, distinct)


def attached(instructions: Iterable[Gate]) -> list[Gate]:
    """Attach each listed barrier to the next gate, or to the last gate if none follows.

    A circuit without gates loses its barriers, which have nothing to separate.
    """
    gates: list[Gate] = []
    pending: list[tuple[int, ...]] = []
    for instruction in instructions:
        if instruction.name == BARRIER:
            pending.append(instruction.qubits)
        elif pending:
            gates.append(instruction.with_barriers(tuple(pending), ()))
            pending.clear()
        else:
            gates.append(instruction)
    if pending and gates:
        gates[-1] = gates[-1].with_barriers(gates[-1].barriers_before, tuple(pending))
    return gates


def listed(gates: Iterable[Gate]) -> list[Gate]:
    """Return bare gates, with each barrier as an item of its own between them."""
    instructions: list[Gate] = []
    for gate in gates:
        if isinstance(gate, GateWithBarriers):
            instructions += [Gate(BARRIER, qubits) for qubits in gate.barriers_before]
            instructions.append(gate.bare())
            instructions += [Gate(BARRIER, qubits) for qubits in gate.barriers_after]
        else:
            instructions.append(gate)
    return instructions


def removed(gates: Sequence[Gate]) -> Sequence[Gate]:
    """Return the gates without their attached barriers; `gates` itself if it has none."""
    return [gate.bare() for gate in gates] if any_attached(gates) else gates
