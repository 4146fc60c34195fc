"""Circuits as plain lists of one- and two-qubit gates, which are quick to work on.

`read` turns a Qiskit circuit into such a list, and `build` turns a list back. The other functions
transform a list, and keep its delays and barriers unless they say otherwise. The names that most
users of a list need from this package's other modules can be imported from here too.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
from qiskit import QuantumCircuit

from qembench_qem.circuits import barriers
from qembench_qem.circuits.digests import digest
from qembench_qem.circuits.gate import (
    BARRIER,
    STANDARD,
    Gate,
    delay,
    duration,
    example,
    family,
    is_delay,
)
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.circuits.to_qiskit import build, known_gates
from qembench_qem.circuits.unrolling import unroll

__all__ = [
    "HALF_TURN_GATES",
    "NOMINAL_ERRORS",
    "ROTATIONS",
    "STANDARD",
    "Gate",
    "active",
    "build",
    "delay",
    "digest",
    "duration",
    "example",
    "family",
    "in_light_cone",
    "indexed",
    "inverse",
    "invert",
    "is_delay",
    "light_cone",
    "moved",
    "per_circuit",
    "read",
    "size",
    "substitute",
    "without_delays",
]

ROTATIONS = frozenset({"rx", "ry", "rz", "p", "u1", "rxx", "ryy", "rzz", "rzx"})
"""The gates that rotate about one Pauli string by their one angle, up to a global phase."""

HALF_TURN_GATES = frozenset(
    {"crx", "cry", "crz", "cp", "cu1", "cu3", "cu", "xx_plus_yy", "xx_minus_yy"}
)
"""The gates that are Clifford gates at multiples of π, and not of π/2."""

NOMINAL_ERRORS = {1: 0.001, 2: 0.01}
"""The error rate that is assumed without a calibration, by a gate's number of qubits."""

_T = TypeVar("_T")


def read(circuit: QuantumCircuit) -> list[Gate]:
    """Return the circuit's gates in order, as `indexed` does, but as a list."""
    return list(indexed(circuit))


def indexed(circuit: QuantumCircuit) -> Indexed:
    """Return the circuit's gates in order. Custom and wider gates are unrolled.

    Raises:
        ValueError: An instruction is not unitary, or a parameter is unbound.
    """
    gates = known_gates(circuit)
    if gates is None:
        return Indexed.of(unroll(circuit, limited=False).gates)
    return gates


def per_circuit(work: Callable[[Indexed], _T], circuits: Iterable[QuantumCircuit]) -> Iterator[_T]:
    """Yield `work(gates)` for each circuit. Neighbours that are one object share one call."""
    for _, group in itertools.groupby(circuits, id):
        repeats = list(group)
        yield from itertools.repeat(work(indexed(repeats[0])), len(repeats))


def size(circuit: QuantumCircuit) -> int:
    """Return `circuit.size()`, the number of instructions other than barriers, but faster."""
    gates = known_gates(circuit)
    if gates is None:
        return len(circuit.data) - circuit.count_ops().get(BARRIER, 0)
    return len(gates)


def without_delays(gates: Iterable[Gate]) -> list[Gate]:
    """Return the bare gates that are not delays, for a use in which timing does not matter."""
    return [gate.bare() for gate in gates if not is_delay(gate.name)]


def active(gates: Iterable[Gate]) -> set[int]:
    """Return the qubits that do more than wait."""
    return {qubit for gate in without_delays(set(gates)) for qubit in gate.qubits}


def substitute(gates: Sequence[Gate], replacement: Callable[[Gate], Iterable[Gate]]) -> list[Gate]:
    """Replace each gate by the gates `replacement(gate)`, and keep the barriers between them.

    `replacement` is given bare gates, and may return none.
    """
    if not barriers.any_attached(gates):
        return [part for gate in gates for part in replacement(gate)]
    instructions: list[Gate] = []
    for instruction in barriers.listed(gates):
        instructions += [instruction] if instruction.name == BARRIER else replacement(instruction)
    return barriers.attached(instructions)


def moved(gates: Sequence[Gate], place: Mapping[int, int]) -> list[Gate]:
    """Move each gate from qubit q to qubit `place[q]`.

    A qubit that only waits needs no place. Its delays are left out, and barriers do not cover it.
    """
    has_barriers = barriers.any_attached(gates)
    instructions = barriers.listed(gates) if has_barriers else gates
    new_instructions = {}
    for instruction in set(instructions):
        qubits: Iterable[int] = instruction.qubits
        if instruction.name == BARRIER or is_delay(instruction.name):
            qubits = filter(place.__contains__, qubits)
        new_qubits = tuple(place[qubit] for qubit in qubits)
        if new_qubits:
            new_instructions[instruction] = instruction._replace(qubits=new_qubits)
    result = [new_instructions[old] for old in instructions if old in new_instructions]
    return barriers.attached(result) if has_barriers else result


def invert(gates: Sequence[Gate]) -> list[Gate]:
    """Return the circuit that undoes this one, with as many gates. Delays stay as long."""
    return [inverse(gate) for gate in reversed(list(gates))]


@functools.lru_cache(maxsize=4096)
def inverse(gate: Gate) -> Gate:
    """Return the one gate that undoes this one. Its barriers change sides."""
    if gate.barriers_before or gate.barriers_after:
        before, after = gate.barriers_after[::-1], gate.barriers_before[::-1]
        return inverse(gate.bare()).with_barriers(before, after)
    if is_delay(gate.name):
        return gate
    if gate.name in ROTATIONS:
        return Gate(gate.name, gate.qubits, (-gate.params[0],))
    # Qiskit spells the inverses of these three out in several gates, which would be noisier.
    if gate.name == "iswap":
        return Gate("xx_plus_yy", gate.qubits, (np.pi, 0.0))
    if gate.name == "dcx":
        return Gate("dcx", gate.qubits[::-1])
    if gate.name == "csx":
        return Gate("cu", gate.qubits, (-np.pi / 2, -np.pi / 2, np.pi / 2, -np.pi / 4))
    circuit = QuantumCircuit(len(gate.qubits))
    circuit.append(gate.operation().inverse(), circuit.qubits)
    (inverted,) = moved(read(circuit), dict(enumerate(gate.qubits)))
    return inverted


def light_cone(gates: Sequence[Gate], qubits: Iterable[int]) -> list[bool]:
    """Return, for each gate, whether it can affect a measurement of `qubits` at the end."""
    circuit = Indexed.of(gates)
    all_qubits = {qubit for gate in circuit.kinds for qubit in gate.qubits}
    reached = set(qubits)
    inside_from_end: list[bool] = []
    for gate in reversed(list(circuit)):
        if reached >= all_qubits:
            break  # All earlier gates are inside.
        is_inside = not reached.isdisjoint(gate.qubits)
        inside_from_end.append(is_inside)
        if is_inside:
            reached.update(gate.qubits)
    return [True] * (len(circuit) - len(inside_from_end)) + inside_from_end[::-1]


def in_light_cone(gates: Sequence[Gate], qubits: Iterable[int]) -> Indexed:
    """Return the gates that can affect a measurement of `qubits` at the end."""
    circuit = Indexed.of(gates)
    inside = light_cone(circuit, qubits)
    return circuit if all(inside) else circuit[np.array(inside)]
