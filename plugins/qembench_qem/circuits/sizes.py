"""Works out how large a Qiskit circuit will be once it is unrolled, without unrolling it."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    ControlFlowOp,
    ControlModifier,
    ForLoopOp,
    Gate,
    Instruction,
    PowerModifier,
)
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Clifford

from qembench_qem.circuits import limits
from qembench_qem.circuits.gate import BASIC
from qembench_qem.circuits.limits import NO_GATE, ONE_GATE, Size

_GIVEN_BY_MATRIX = frozenset({"unitary", "hamiltonian"})
# Synthesis of these takes a gate or more for each of their amplitudes, phases or matrices.
_GIVEN_BY_LIST = frozenset(
    {"initialize", "state_preparation", "diagonal", "multiplexer", "ucrx", "ucry", "ucrz"}
)


def check_size(circuit: QuantumCircuit) -> None:
    """Raise `LimitError` if the circuit is too wide, or if it would unroll past a limit.

    Parameters may be unbound. The count can be too low, so the unroller checks again.
    """
    limits.check_width(circuit.num_qubits, circuit.num_clbits)
    _SizeCounter().of_circuit(circuit, depth=0)


def size_of(operation: Instruction) -> Size:
    """Return the size of one operation."""
    return _SizeCounter().of_operation(operation, depth=0)


def standard_name(name: str) -> str | None:
    """Return the basic gate that a custom gate is named after, as "ryy_140" is after "ryy"."""
    stem = re.sub(r"_\d+$", "", name)
    return stem if stem in BASIC else None


class _SizeCounter:
    """Adds up sizes. It looks into a loop's body, or a definition that is reused, only once."""

    def __init__(self) -> None:
        # Each operation is stored with its size, so that its id stays in use.
        self._known: dict[Hashable, tuple[object, Size]] = {}

    def of_circuit(self, circuit: QuantumCircuit, depth: int) -> Size:
        """Return the size of a circuit that stands `depth` levels inside the user's."""
        limits.check_depth(depth)
        # Qiskit counts by name at once, which refuses a long circuit before the loop below.
        counts = circuit.count_ops()
        named_gates = sum(count for name, count in counts.items() if name in BASIC)
        Size(named_gates, len(circuit.data)).checked()

        total = Size()
        basic_gates = 0
        for step in circuit.data[:]:
            if step.is_standard_gate() and step.name in BASIC:
                basic_gates += 1
            else:
                total = (total + self._of_instruction(step, depth)).checked()
        return (total + ONE_GATE * basic_gates).checked()

    def _of_instruction(self, step: CircuitInstruction, depth: int) -> Size:
        if step.is_directive() or step.name in ("measure", "reset", "global_phase"):
            return NO_GATE
        if step.name == "delay":
            return ONE_GATE
        if step.is_standard_gate() and step.name in self._known:
            return self._known[step.name][1]

        operation = step.operation
        key: Hashable = id(operation)
        if step.is_standard_gate():
            key = step.name
        elif type(operation).__module__ == "qiskit.qasm2.parse":
            key = ("OpenQASM 2", step.name)  # That parser makes a new object for each use.
        if key not in self._known:
            self._known[key] = operation, self.of_operation(operation, depth)
        return self._known[key][1]

    def of_operation(self, operation: Any, depth: int) -> Size:
        """Return the size of an operation that the unroller will look into."""
        if isinstance(operation, ForLoopOp):
            values, _, body = operation.params
            return self.of_circuit(body, depth + 1).nested() * _length(values)
        if isinstance(operation, ControlFlowOp):
            blocks = (self.of_circuit(block, depth + 1) for block in operation.blocks)
            return sum(blocks, Size()).nested()
        if isinstance(operation, AnnotatedOperation):
            return self._of_annotated(operation, depth)

        synthesised = _size_by_formula(operation)
        if synthesised is not None:
            return synthesised
        if _has_unbound_library_definition(operation):
            return ONE_GATE
        if getattr(operation, "definition", None) is None:
            return ONE_GATE
        size = self.of_circuit(operation.definition, depth + 1).nested()
        return size.as_standard_gate() if standard_name(operation.name) else size

    def _of_annotated(self, operation: AnnotatedOperation, depth: int) -> Size:
        limits.check_depth(depth + len(operation.modifiers))
        size = self.of_operation(operation.base_op, depth + 1)
        controls = 0
        for modifier in operation.modifiers:
            if isinstance(modifier, ControlModifier):
                controls += modifier.num_ctrl_qubits
            elif isinstance(modifier, PowerModifier) and modifier.power % 1 == 0:
                size *= abs(modifier.power)  # Qiskit repeats the gate, or its inverse.
            elif isinstance(modifier, PowerModifier):
                size = limits.unitary_size(operation.base_op.num_qubits + controls)
            size.checked()
        return size.controlled(controls) if controls else size


def _size_by_formula(operation: Any) -> Size | None:
    """Return the size of a library gate whose definition can be too costly to ask for."""
    qubits = operation.num_qubits
    if type(operation) in (Gate, Instruction):
        return None  # A user's own gate may have any name.
    if operation.name in _GIVEN_BY_MATRIX:
        return limits.unitary_size(qubits)
    if operation.name in _GIVEN_BY_LIST:
        return ONE_GATE * len(operation.params)
    if operation.name == "isometry":
        return ONE_GATE * 2**qubits
    if operation.name in ("mcx", "mcphase"):
        return ONE_GATE.controlled(operation.num_ctrl_qubits)
    if isinstance(operation, Clifford):
        # A random Clifford on n qubits has 2n² ones in its tableau, and takes about n² gates.
        return ONE_GATE * (np.count_nonzero(operation.tableau) // 2)
    if operation.name == "qft":
        return ONE_GATE * (qubits * (qubits + 1) // 2)
    if isinstance(operation, PauliEvolutionGate):
        return ONE_GATE * _rotations(operation)
    return None


def _rotations(gate: PauliEvolutionGate) -> int:
    """Return how many Pauli rotations the product formula of an evolution has at least."""
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    steps = getattr(gate.synthesis, "reps", 1)
    order = getattr(gate.synthesis, "order", 1)
    # Suzuki's formula of order k + 2 is five formulas of order k.
    return steps * sum(map(len, parts)) * 5 ** min(max(order // 2 - 1, 0), limits.MAX_DEPTH)


def _has_unbound_library_definition(operation: Any) -> bool:
    """Return whether asking for the definition would fix it before its angles are known."""
    if not (isinstance(operation, Instruction) and operation.is_parameterized()):
        return False
    return operation.base_class.__module__.startswith("qiskit.circuit.library")


def _length(values: Sequence[int]) -> int:
    """Return `len(values)`, also for a range that is too long for `len`."""
    if isinstance(values, range):
        return max(-((values.start - values.stop) // values.step), 0)
    return len(values)
