"""Circuits as plain lists of standard one- and two-qubit gates, which are quick to work on."""

import functools
import hashlib
import itertools
import marshal
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import qiskit
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Delay, Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping

from qembench_qem.circuits.indexed import Indexed

STANDARD = get_standard_gate_name_mapping()
ROTATIONS = frozenset({"rx", "ry", "rz", "p", "u1", "rxx", "ryy", "rzz", "rzx"})
HALF_TURN_GATES = frozenset(
    {"crx", "cry", "crz", "cp", "cu1", "cu3", "cu", "xx_plus_yy", "xx_minus_yy"}
)
"""Those that are Clifford gates at multiples of π, and not of π/2."""
NOMINAL_ERRORS = {1: 0.001, 2: 0.01}
"""By gate size, for a device without a calibration."""

_T = TypeVar("_T")
# Qiskit may change its C interface in any minor version, and a mismatch there would crash.
_COMPILED = qiskit.__version__.startswith("2.6.")
_IGNORED = frozenset({"barrier", "global_phase"})


class Gate(NamedTuple):
    """A delay has its length in its name, as in "delay 160.0 dt", since noise goes by name."""

    name: str
    qubits: tuple[int, ...]
    params: tuple[float, ...] = ()

    def operation(self) -> Instruction:
        if is_delay(self.name):
            length, unit = duration(self.name)
            return Delay(round(length) if unit == "dt" else length, unit)
        standard = STANDARD[self.name]
        return standard.base_class(*self.params) if self.params else standard

    def matrix(self) -> NDArray[np.complex128]:
        return self.operation().to_matrix()


_gate = functools.partial(tuple.__new__, Gate)  # skips the Python frame of Gate()


def read(circuit: QuantumCircuit, limit: int = 10**8) -> list[Gate]:
    return list(indexed(circuit, limit))


def indexed(circuit: QuantumCircuit, limit: int = 10**8) -> Indexed:
    """The circuit's gates in order. Custom and wider gates are replaced by their definitions.

    Raises:
        ValueError: An instruction is not unitary, a parameter is unbound, or `limit` is passed.
    """
    require_bound(circuit)
    gates = read_plain(circuit) or Indexed.of(
        itertools.islice(_expand(circuit, range(circuit.num_qubits)), limit + 1)
    )
    if len(gates) > limit:
        raise ValueError(f"it has more than the limit of {limit:,} gates")
    return gates


def require_bound(circuit: QuantumCircuit) -> None:
    if circuit.num_parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:5])
        first = next((step.name for step in circuit.data if step.is_parameterized()), "it")
        raise ValueError(f"{first} has an unbound parameter; assign {names}")


def per_circuit(work: Callable[[Indexed], _T], circuits: Iterable[QuantumCircuit]) -> Iterator[_T]:
    """`work` on the gates of each. Neighbours that are one object share it, as rows may."""
    for _, run in itertools.groupby(circuits, id):
        alike = list(run)
        yield from itertools.repeat(work(indexed(alike[0])), len(alike))


def read_plain(circuit: QuantumCircuit) -> Indexed | None:
    """The quick way, for standard one- and two-qubit gates alone."""
    found = _COMPILED and _capi().read(circuit)
    return Indexed([*map(_gate, found[0])], found[1]) if found else None


@functools.cache
def _capi() -> Any:
    """Late, since a run that is answered from the store should not wait for numba."""
    from qembench_qem.circuits import capi

    return capi


def _expand(circuit: QuantumCircuit, wires: Sequence[int]) -> Iterator[Gate]:
    wire = dict(zip(circuit.qubits, wires, strict=True))
    for step in circuit.data:
        name, qubits = step.name, tuple(map(wire.__getitem__, step.qubits))
        if step.is_standard_gate() and 0 < len(qubits) < 3:
            yield Gate(name, qubits, tuple(map(float, step.params)))
        elif isinstance(step.operation, Delay):
            yield from idle(step.operation, qubits[0])
        elif name not in _IGNORED:
            if step.clbits or (definition := getattr(step.operation, "definition", None)) is None:
                raise ValueError(
                    f"{name} on qubits {list(qubits)} is not a unitary gate; "
                    "a circuit may hold only gates and final measurements"
                )
            yield from _expand(definition, qubits)


def size(circuit: QuantumCircuit) -> int:
    """Qiskit's, without making an object for each gate."""
    return len(circuit.data) - circuit.count_ops().get("barrier", 0)


def example(name: str, qubits: tuple[int, ...]) -> Gate:
    """That gate, with any angles at π/2."""
    return Gate(name, qubits, (np.pi / 2,) * (0 if is_delay(name) else len(STANDARD[name].params)))


def idle(delay: Delay, qubit: int) -> list[Gate]:
    """Nothing where it has no length, or a stretch whose length only a scheduler knows."""
    known = delay.unit != "expr" and float(delay.duration) > 0
    return [Gate(f"delay {float(delay.duration)!r} {delay.unit}", (qubit,))] if known else []


def is_delay(name: str) -> bool:
    return name.startswith("delay")


def duration(name: str) -> tuple[float, str]:
    length, unit = name.split()[1:] or ("0", "dt")
    return float(length), unit


def family(name: str) -> str:
    """The name that Qiskit has for a gate."""
    return name.partition(" ")[0]


def without_delays(gates: Iterable[Gate]) -> list[Gate]:
    return [gate for gate in gates if not is_delay(gate.name)]


def active(gates: Iterable[Gate]) -> set[int]:
    """The qubits that do more than wait."""
    return {qubit for gate in without_delays(set(gates)) for qubit in gate.qubits}


def moved(gates: Sequence[Gate], place: Mapping[int, int]) -> list[Gate]:
    """Delays on a qubit that has no place are left out."""
    new = {
        gate: gate._replace(qubits=tuple(place[q] for q in gate.qubits))
        for gate in set(gates)
        if gate.qubits[0] in place or not is_delay(gate.name)
    }
    return [new[gate] for gate in gates if gate in new]


def build(gates: Iterable[Gate], width: int) -> QuantumCircuit:
    circuit, own = QuantumCircuit(width), Indexed.of(gates)
    if _COMPILED and _capi().append(circuit, own.kinds, own.order):
        return circuit
    wires = circuit.qubits
    steps = [CircuitInstruction(g.operation(), [wires[q] for q in g.qubits]) for g in own.kinds]
    for index in own.order.tolist():
        circuit._append(steps[index])  # Qiskit's documented path for input that needs no checks
    return circuit


def digest(gates: Iterable[Gate], context: Any) -> bytes:
    """Equal for equal gates and context, in any process. Version 2 of marshal shares no objects.

    Parameters must be Python's own floats, as `read` gives them. Paid jobs are kept by this name.
    """
    body, count = b"", 0
    if gates:  # as marshal writes a list, but each distinct gate once
        own = Indexed.of(gates)
        kinds = [marshal.dumps((name, qubits) + params, 2) for name, qubits, params in own.kinds]  # noqa: RUF005
        body, count = b"".join(map(kinds.__getitem__, own.order.tolist())), len(own)
    head = struct.pack("<cici", b"(", 2, b"[", count)
    return hashlib.sha256(head + body + marshal.dumps(context, 2)).digest()


def invert(gates: Sequence[Gate]) -> list[Gate]:
    return [inverse for gate in reversed(gates) for inverse in _inverse(gate)]


@functools.lru_cache(maxsize=4096)
def _inverse(gate: Gate) -> list[Gate]:
    if gate.name in ROTATIONS:
        return [Gate(gate.name, gate.qubits, (-gate.params[0],))]
    # Qiskit spells the inverses of these three out in several gates, which would be noisier.
    if gate.name == "iswap":
        return [Gate("xx_plus_yy", gate.qubits, (np.pi, 0.0))]
    if gate.name == "dcx":
        return [Gate("dcx", gate.qubits[::-1])]
    if gate.name == "csx":
        return [Gate("cu", gate.qubits, (-np.pi / 2, -np.pi / 2, np.pi / 2, -np.pi / 4))]
    circuit = QuantumCircuit(len(gate.qubits))
    circuit.append(gate.operation().inverse(), circuit.qubits)
    return list(_expand(circuit, gate.qubits))


def light_cone(gates: Sequence[Gate], qubits: Iterable[int]) -> list[bool]:
    """Which gates can affect a measurement of `qubits`."""
    reached, inside = set(qubits), []
    every = {q for gate in gates.kinds for q in gate.qubits} if isinstance(gates, Indexed) else None
    for gate in reversed(list(gates)):
        if every and reached >= every:
            break
        inside.append(touched := not reached.isdisjoint(gate.qubits))
        if touched:
            reached.update(gate.qubits)
    return [True] * (len(gates) - len(inside)) + inside[::-1]


def in_light_cone(gates: Sequence[Gate], qubits: Iterable[int]) -> Indexed:
    inside = light_cone(own := Indexed.of(gates), qubits)
    return own if all(inside) else own[np.array(inside)]
