"""Unrolls a Qiskit circuit to one- and two-qubit gates, delays, barriers and final measurements.

The result does to |0…0⟩ what the circuit does. Anything without such a meaning is refused.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, ControlFlowOp, Delay, ForLoopOp, Instruction
from qiskit.circuit.classical import expr
from qiskit.circuit.exceptions import CircuitError
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.transpiler import TranspilerError

from qembench import note
from qembench_qem.circuits import barriers, limits, sizes
from qembench_qem.circuits.gate import BARRIER, BASIC, Gate, delay
from qembench_qem.circuits.to_qiskit import build

_SYNTHESIS_BASIS = ["u", "cx", "cz", "swap", "h", "s", "sdg", "x", "y", "z"]
_PARAMETERS_NAMED = 5  # at most, in the message about unbound ones


class Replaced(NamedTuple):
    """An instruction that does not reach the device under its own name and label.

    A noise model's error for that name or label would therefore never act.
    """

    name: str
    label: str | None
    qubits: tuple[int, ...]


class Unrolled(NamedTuple):
    """An unrolled circuit.

    Attributes:
        gates: Its gates and delays in order, with its barriers attached to them.
        measured: The qubit that each classical bit measures at the end.
        replaced: The instructions that were decomposed or dropped, or that lost a label.
    """

    gates: list[Gate]
    measured: Mapping[int, int]
    replaced: frozenset[Replaced]


def unroll(circuit: QuantumCircuit, *, limited: bool = True) -> Unrolled:
    """Unroll a circuit whose parameters are all bound.

    Args:
        circuit: The circuit, which is not changed.
        limited: Whether the limits of `limits` apply. They do to a user's input, but not to what
            a method makes of it: a folded circuit is several times as long.

    Raises:
        ValueError: The circuit has no unitary meaning, has an unbound parameter, or is too large.
    """
    if limited:
        sizes.check_size(circuit)
    _require_bound(circuit)

    unroller = _Unroller(limited)
    try:
        unroller.add_circuit(circuit, range(circuit.num_qubits), range(circuit.num_clbits))
    except RecursionError:
        raise ValueError("its gate definitions are nested too deeply") from None
    return unroller.result()


def _require_bound(circuit: QuantumCircuit) -> None:
    if circuit.num_parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:_PARAMETERS_NAMED])
        first = next((step.name for step in circuit.data if step.is_parameterized()), "it")
        raise ValueError(f"{first} has an unbound parameter; assign {names}")


class _Unroller:
    """Collects the gates of a circuit, and of the definitions and blocks inside it."""

    def __init__(self, limited: bool) -> None:
        self._limited = limited
        self._instructions: list[Gate] = []  # with the barriers listed between the gates
        self._barrier_count = 0
        self._measured: dict[int, int] = {}
        self._replaced: set[Replaced] = set()
        self._used_qubits: set[int] = set()
        self._measured_qubits: set[int] = set()

    def result(self) -> Unrolled:
        """Return all that has been added."""
        gates = barriers.attached(self._instructions) if self._barrier_count else self._instructions
        return Unrolled(gates, self._measured, frozenset(self._replaced))

    def add_circuit(
        self, circuit: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]
    ) -> None:
        """Add a circuit whose qubits and classical bits are these of the outermost circuit."""
        index_of = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits], strict=True))
        # Most instructions repeat an earlier gate, and then need no conversion and no check.
        converted: dict[tuple[Any, ...], Gate] = {}
        for step in circuit.data[:]:
            name = step.name
            if name in BASIC and step.is_standard_gate() and step.label is None:
                key = (name, step.qubits, *step.params)
                gate = converted.get(key)
                if gate is None or self._measured_qubits:
                    converted[key] = self._add_gate(step, tuple(index_of[q] for q in step.qubits))
                else:
                    self._instructions.append(gate)
            else:
                step_qubits = tuple(index_of[qubit] for qubit in step.qubits)
                self._add_instruction(step, step_qubits, [index_of[bit] for bit in step.clbits])
        if self._limited:
            limits.check_gates(len(self._instructions) - self._barrier_count)

    def _add_instruction(
        self, step: CircuitInstruction, qubits: tuple[int, ...], clbits: list[int]
    ) -> None:
        """Add anything but a basic gate without a label."""
        operation = step.operation
        if step.name == "measure" and clbits:
            self._measured[clbits[0]] = qubits[0]
            self._measured_qubits.add(qubits[0])
        elif step.name == BARRIER:
            self._instructions.append(Gate(BARRIER, qubits))
            self._barrier_count += 1
        elif isinstance(operation, Delay):
            self._add_delay(operation, qubits[0])
        elif isinstance(operation, ControlFlowOp):
            self._add_control_flow(operation, qubits, clbits)
        elif step.name == "global_phase" or _is_aer_snapshot(step):
            pass
        else:
            self._add_and_record(step, qubits, clbits)

    def _add_and_record(
        self, step: CircuitInstruction, qubits: tuple[int, ...], clbits: list[int]
    ) -> None:
        """Add a labelled gate, a reset or a composite gate, and record what it was."""
        name_on_device = None
        if step.is_standard_gate() and step.name in BASIC:
            name_on_device = self._add_gate(step, qubits).name
        elif step.name == "reset":
            if qubits[0] in self._used_qubits:
                raise _not_unitary(step.name, qubits)
        elif _spells_out_standard_gate(step.operation):
            name_on_device = self._add_gate(step, qubits, sizes.standard_name(step.name)).name
        else:
            self._add_composite(step.operation, qubits, clbits)
        if step.label or step.name != name_on_device:
            self._replaced.add(Replaced(step.name, step.label, qubits))

    def _add_gate(
        self, step: CircuitInstruction, qubits: tuple[int, ...], name: str | None = None
    ) -> Gate:
        """Add a basic gate, under its own name unless another is given, and return it."""
        gate = Gate(name or step.name, qubits, tuple(map(float, step.params)))
        if not all(map(math.isfinite, gate.params)):
            raise ValueError(f"an angle of {gate.name} is not finite")
        if not self._measured_qubits.isdisjoint(qubits):
            raise _not_unitary("measure", sorted(self._measured_qubits.intersection(qubits)))
        self._used_qubits.update(qubits)
        self._instructions.append(gate)
        return gate

    def _add_delay(self, operation: Delay, qubit: int) -> None:
        """Add a delay, unless it has no length or follows its qubit's measurement."""
        length, unit = operation.duration, operation.unit
        if isinstance(length, expr.Value):  # a constant, such as Duration.us(20)
            length, unit = length.value.value(), length.value.unit()
        if unit == "expr":
            note("Delays that are stretches or expressions are left out: their length is unknown.")
        elif not math.isfinite(length):
            raise ValueError(f"a delay on qubit {qubit} is not finite")
        elif float(length) > 0 and qubit not in self._measured_qubits:
            self._instructions.append(delay(length, unit, qubit))

    def _add_control_flow(
        self, operation: ControlFlowOp, qubits: Sequence[int], clbits: list[int]
    ) -> None:
        """Add a box or a for loop. Anything that depends on a classical value is refused."""
        if operation.name == "box":
            self.add_circuit(operation.blocks[0], qubits, clbits)
        elif isinstance(operation, ForLoopOp):
            values, variable, body = operation.params
            for value in values:
                bound = body
                if variable is not None:
                    bound = body.assign_parameters({variable: value}, strict=False)
                self.add_circuit(bound, qubits, clbits)
        else:
            measured = [self._measured[bit] for bit in clbits if bit in self._measured]
            if measured:
                raise _not_unitary(f"{operation.name}, after a measure", measured)
            raise _not_unitary(operation.name, qubits)

    def _add_composite(self, operation: Any, qubits: tuple[int, ...], clbits: list[int]) -> None:
        """Add the definition of a custom or wide gate, or else what Qiskit synthesises for it."""
        if isinstance(operation, PauliEvolutionGate):
            _note_trotter_error(operation)
        if isinstance(operation, Instruction) and operation.definition is not None:
            self.add_circuit(operation.definition, qubits, clbits)
        else:
            self.add_circuit(_synthesise(operation, qubits), qubits, clbits)


def _is_aer_snapshot(step: CircuitInstruction) -> bool:
    """Return whether this is one of Aer's instructions that only save something."""
    return step.name.startswith("save_") and step.is_directive()


def _spells_out_standard_gate(operation: Any) -> bool:
    """Return whether a custom gate has a standard gate's name, and does what that name says.

    OpenQASM files spell out gates such as `ecr`, which must stay one gate to get the right noise.
    """
    name = sizes.standard_name(operation.name)
    if name is None or getattr(operation, "definition", None) is None:
        return False
    width = operation.num_qubits
    if (width, len(operation.params)) != (BASIC[name].num_qubits, len(BASIC[name].params)):
        return False
    standard = Gate(name, tuple(range(width)), tuple(map(float, operation.params)))
    return _has_same_unitary(standard, tuple(unroll(operation.definition, limited=False).gates))


@functools.lru_cache(maxsize=256)
def _has_same_unitary(gate: Gate, definition: tuple[Gate, ...]) -> bool:
    """Return whether the definition does what the gate does, up to a global phase."""
    return Operator(gate.operation()).equiv(Operator(build(definition, len(gate.qubits))))


def _synthesise(operation: Any, qubits: Sequence[int]) -> QuantumCircuit:
    """Synthesise an operation without a definition: a Clifford, permutation or annotated gate."""
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    try:
        circuit.append(operation, circuit.qubits, circuit.clbits)
        synthesised = transpile(
            circuit, basis_gates=_SYNTHESIS_BASIS, optimization_level=0, qubits_initially_zero=False
        )
    except (TranspilerError, CircuitError):
        raise _not_unitary(operation.name, qubits) from None
    if operation.name not in _SYNTHESIS_BASIS and operation.name in synthesised.count_ops():
        raise _not_unitary(operation.name, qubits)  # Qiskit leaves `break_loop` and the like.
    return synthesised


def _note_trotter_error(gate: PauliEvolutionGate) -> None:
    """Say that an evolution is only approximated, unless its terms all commute."""
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    is_one_sum = len(parts) == 1 and isinstance(parts[0], SparsePauliOp)
    if is_one_sum and len(parts[0].group_commuting()) == 1:
        return
    steps = getattr(gate.synthesis, "reps", 1)
    noun = "step" if steps == 1 else "steps"
    note(
        f"A PauliEvolutionGate runs as Qiskit synthesises it: {type(gate.synthesis).__name__} "
        f"with {steps} Trotter {noun}. A computed ideal value is that circuit's, "
        "not the exact evolution's."
    )


def _not_unitary(name: str, qubits: Sequence[int]) -> ValueError:
    return ValueError(
        f"{name} on qubits {list(qubits)} is not a unitary gate; "
        "a circuit may hold only gates and final measurements"
    )
