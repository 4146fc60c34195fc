"""Circuits as plain lists of standard one- and two-qubit gates, which are quick to work on."""

import functools
import hashlib
import itertools
import marshal
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping

STANDARD = get_standard_gate_name_mapping()
ROTATIONS = frozenset({"rx", "ry", "rz", "p", "u1", "rxx", "ryy", "rzz", "rzx"})

_IGNORED = frozenset({"barrier", "delay", "global_phase"})


class Gate(NamedTuple):
    name: str
    qubits: tuple[int, ...]
    params: tuple[float, ...] = ()

    def operation(self) -> Instruction:
        standard = STANDARD[self.name]
        return standard.base_class(*self.params) if self.params else standard

    def matrix(self) -> NDArray[np.complex128]:
        return self.operation().to_matrix()


def read(circuit: QuantumCircuit, limit: int = 10**8) -> list[Gate]:
    """The circuit's gates in order. Custom and wider gates are replaced by their definitions.

    Raises:
        ValueError: An instruction is not unitary, a parameter is unbound, or `limit` is passed.
    """
    if circuit.num_parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:5])
        first = next(step.name for step in circuit.data if step.is_parameterized())
        raise ValueError(f"{first} has an unbound parameter; assign {names}")
    gates = _read_plain(circuit) or list(
        itertools.islice(_expand(circuit, range(circuit.num_qubits)), limit + 1)
    )
    if len(gates) > limit:
        raise ValueError(f"it has more than the limit of {limit:,} gates")
    return gates


def _read_plain(circuit: QuantumCircuit) -> list[Gate] | None:
    """The quick way, for standard one- and two-qubit gates alone. Equal gates are one object."""
    steps = circuit.data[:]
    if not all(map(CircuitInstruction.is_standard_gate, steps)):
        return None
    known = _Known(circuit)
    gates = [known[step.name, step.qubits, *step.params] for step in steps]
    return gates if all(0 < len(gate.qubits) < 3 for gate in known.values()) else None


class _Known(dict[tuple[Any, ...], Gate]):
    def __init__(self, circuit: QuantumCircuit) -> None:
        self._wire = dict(zip(circuit.qubits, itertools.count())).__getitem__

    def __missing__(self, key: tuple[Any, ...]) -> Gate:
        self[key] = gate = Gate(key[0], tuple(map(self._wire, key[1])), tuple(map(float, key[2:])))
        return gate


def _expand(circuit: QuantumCircuit, wires: Sequence[int]) -> Iterator[Gate]:
    wire = dict(zip(circuit.qubits, wires, strict=True))
    for step in circuit.data:
        name, qubits = step.name, tuple(map(wire.__getitem__, step.qubits))
        if step.is_standard_gate() and 0 < len(qubits) < 3:
            yield Gate(name, qubits, tuple(map(float, step.params)))
        elif name not in _IGNORED:
            if step.clbits or (definition := getattr(step.operation, "definition", None)) is None:
                raise ValueError(
                    f"{name} on qubits {list(qubits)} is not a unitary gate; "
                    "a circuit may hold only gates and final measurements"
                )
            yield from _expand(definition, qubits)


def build(gates: Iterable[Gate], width: int) -> QuantumCircuit:
    circuit = QuantumCircuit(width)
    qubits = circuit.qubits
    steps: dict[Gate, CircuitInstruction] = {}
    for gate in gates:
        if gate not in steps:
            steps[gate] = CircuitInstruction(gate.operation(), [qubits[q] for q in gate.qubits])
        circuit._append(steps[gate])  # Qiskit's documented path for input that needs no checks
    return circuit


def digest(gates: Iterable[Gate], context: Any) -> bytes:
    """Equal for equal gates and context, in any process. Version 2 of marshal shares no objects.

    Parameters must be Python's own floats, as `read` gives them.
    """
    plain: Any = [(name, qubits) + params for name, qubits, params in gates]  # noqa: RUF005
    return hashlib.sha256(marshal.dumps((plain, context), 2)).digest()


def invert(gates: Sequence[Gate]) -> list[Gate]:
    return [inverse for gate in reversed(gates) for inverse in _inverse(gate)]


@functools.lru_cache(maxsize=4096)
def _inverse(gate: Gate) -> list[Gate]:
    if gate.name in ROTATIONS:
        return [Gate(gate.name, gate.qubits, (-gate.params[0],))]
    circuit = QuantumCircuit(len(gate.qubits))
    circuit.append(gate.operation().inverse(), circuit.qubits)
    return list(_expand(circuit, gate.qubits))


def light_cone(gates: Sequence[Gate], qubits: Iterable[int]) -> list[bool]:
    """Which gates can affect a measurement of `qubits`."""
    reached, inside = set(qubits), []
    for gate in reversed(gates):
        inside.append(not reached.isdisjoint(gate.qubits))
        if inside[-1]:
            reached.update(gate.qubits)
    return inside[::-1]


def in_light_cone(gates: Sequence[Gate], qubits: Iterable[int]) -> list[Gate]:
    return list(itertools.compress(gates, light_cone(gates, qubits)))
