"""Circuits as plain lists of standard one- and two-qubit gates, which are quick to work on."""

import functools
import hashlib
import itertools
import marshal
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Delay, Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping

STANDARD = get_standard_gate_name_mapping()
ROTATIONS = frozenset({"rx", "ry", "rz", "p", "u1", "rxx", "ryy", "rzz", "rzx"})
HALF_TURN_GATES = frozenset(
    {"crx", "cry", "crz", "cp", "cu1", "cu3", "cu", "xx_plus_yy", "xx_minus_yy"}
)
"""Those that are Clifford gates at multiples of π, and not of π/2."""
NOMINAL_ERRORS = {1: 0.001, 2: 0.01}
"""By gate size, for a device without a calibration."""

_T = TypeVar("_T")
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


def read(circuit: QuantumCircuit, limit: int = 10**8) -> list[Gate]:
    """The circuit's gates in order. Custom and wider gates are replaced by their definitions.

    Raises:
        ValueError: An instruction is not unitary, a parameter is unbound, or `limit` is passed.
    """
    require_bound(circuit)
    gates = read_plain(circuit) or list(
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


def per_circuit(
    work: Callable[[list[Gate]], _T], circuits: Iterable[QuantumCircuit]
) -> Iterator[_T]:
    """`work` on the gates of each. Neighbours that are one object share it, as rows may."""
    for _, run in itertools.groupby(circuits, id):
        alike = list(run)
        yield from itertools.repeat(work(read(alike[0])), len(alike))


def read_plain(circuit: QuantumCircuit) -> list[Gate] | None:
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
        elif isinstance(step.operation, Delay):
            yield from idle(step.operation, qubits[0])
        elif name not in _IGNORED:
            if step.clbits or (definition := getattr(step.operation, "definition", None)) is None:
                raise ValueError(
                    f"{name} on qubits {list(qubits)} is not a unitary gate; "
                    "a circuit may hold only gates and final measurements"
                )
            yield from _expand(definition, qubits)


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
    for gate in reversed(gates):
        inside.append(touched := not reached.isdisjoint(gate.qubits))
        if touched:
            reached.update(gate.qubits)
    return inside[::-1]


def in_light_cone(gates: Sequence[Gate], qubits: Iterable[int]) -> list[Gate]:
    return list(itertools.compress(gates, light_cone(gates, qubits)))
