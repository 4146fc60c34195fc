"""What a user's circuit does to |0…0⟩, as plain gates and final measurements."""

import math
import re
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    CircuitInstruction,
    ControlFlowOp,
    Delay,
    ForLoopOp,
    Instruction,
    Operation,
)
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.transpiler import TranspilerError

from qembench import note
from qembench_qem.circuits import gates, limits
from qembench_qem.circuits.gates import Gate

# Synthesis takes at least this many gates, to the power of the number of qubits.
_GROWTH = {"unitary": 4, "hamiltonian": 4, "initialize": 2, "state_preparation": 2}
_GROWTH |= {"isometry": 2, "diagonal": 2}
_BASIS = ["u", "cx", "cz", "swap", "h", "s", "sdg", "x", "y", "z"]


def unroll(circuit: QuantumCircuit) -> tuple[list[Gate], dict[int, int]]:
    """The gates of a bound circuit, and the qubit that each classical bit measures at the end.

    Raises:
        ValueError: It has no unitary meaning, or is too large.
    """
    walk = _Walk()
    if plain := gates.read_plain(circuit):
        walk.gates = list(plain)
    else:
        try:
            walk.through(circuit, range(circuit.num_qubits), range(circuit.num_clbits))
        except RecursionError:
            raise ValueError("its gate definitions are nested too deeply") from None
    limits.check_gates(len(walk.gates))
    for gate in set(walk.gates):
        if not all(map(math.isfinite, gate.params)):
            raise ValueError(f"an angle of {gate.name} is not finite")
    return walk.gates, walk.measured


class _Walk:
    def __init__(self) -> None:
        self.gates: list[Gate] = []
        self.measured: dict[int, int] = {}
        self._used: set[int] = set()
        self._ended: set[int] = set()
        self._blocks = 0

    def through(self, circuit: QuantumCircuit, wires: Sequence[int], bits: Sequence[int]) -> None:
        self._blocks += 1  # so that empty blocks count toward the limit too
        limits.check_gates(self._blocks / 4)
        wire = dict(zip([*circuit.qubits, *circuit.clbits], [*wires, *bits], strict=True))
        for step in circuit.data:
            self._step(step, tuple(wire[q] for q in step.qubits), [wire[c] for c in step.clbits])

    def _step(self, step: CircuitInstruction, qubits: tuple[int, ...], bits: list[int]) -> None:
        name = step.name
        if step.is_standard_gate() and 0 < len(qubits) < 3:
            self._add(Gate(name, qubits, tuple(map(float, step.params))))
        elif name == "measure":
            self.measured[bits[0]] = qubits[0]
            self._ended.add(qubits[0])
        elif isinstance(step.operation, Delay):
            if qubits[0] not in self._ended:
                self.gates += gates.idle(step.operation, qubits[0])
        elif name == "reset":
            if qubits[0] in self._used:
                raise _refusal(name, qubits)
        elif isinstance(step.operation, ControlFlowOp):
            self._control(step.operation, qubits, bits)
        elif name not in ("barrier", "global_phase") and not _is_snapshot(step):
            self._composite(step.operation, qubits, bits)

    def _add(self, gate: Gate) -> None:
        if ended := self._ended.intersection(gate.qubits):
            raise _refusal("measure", sorted(ended))
        self._used.update(gate.qubits)
        self.gates.append(gate)
        limits.check_gates(len(self.gates))

    def _control(self, operation: ControlFlowOp, qubits: Sequence[int], bits: list[int]) -> None:
        if operation.name == "box":
            self.through(operation.blocks[0], qubits, bits)
        elif isinstance(operation, ForLoopOp):
            values, variable, body = operation.params
            limits.check_gates(len(values) * max(body.size(), 1))
            for value in values:
                bound = (
                    body.assign_parameters({variable: value}, strict=False) if variable else body
                )
                self.through(bound, qubits, bits)
        elif read := [self.measured[bit] for bit in bits if bit in self.measured]:
            raise _refusal(f"{operation.name}, after a measure", read)
        else:
            raise _refusal(operation.name, qubits)

    def _composite(self, operation: Operation, qubits: tuple[int, ...], bits: list[int]) -> None:
        limits.check_gates(_GROWTH.get(operation.name, 1) ** len(qubits))
        if isinstance(operation, PauliEvolutionGate):
            _say_how_it_evolves(operation)
        if standard := _standard(operation, qubits):
            self._add(standard)
        elif isinstance(operation, Instruction) and operation.definition is not None:
            self.through(operation.definition, qubits, bits)
        else:
            self.through(_synthesised(operation, qubits), qubits, ())


def _is_snapshot(step: CircuitInstruction) -> bool:
    """Aer's instructions that only save something."""
    return step.name.startswith("save_") and step.is_directive()


def _standard(operation: Any, qubits: tuple[int, ...]) -> Gate | None:
    """QASM files spell out gates such as `ecr`. One that does what its name says stays one gate."""
    known = gates.STANDARD.get(name := re.sub(r"_\d+$", "", operation.name))
    if known is None or len(qubits) > 2 or getattr(operation, "definition", None) is None:
        return None
    if (known.num_qubits, len(known.params)) != (len(qubits), len(operation.params)):
        return None
    gate = Gate(name, qubits, tuple(map(float, operation.params)))
    spelt = gates.build(unroll(operation.definition)[0], len(qubits))
    return gate if Operator(gate.operation()).equiv(Operator(spelt)) else None


def _synthesised(operation: Operation, qubits: Sequence[int]) -> QuantumCircuit:
    """For a Clifford, a permutation or an annotated gate, which has no definition."""
    alone = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    try:
        alone.append(operation, alone.qubits, alone.clbits)
        return transpile(
            alone, basis_gates=_BASIS, optimization_level=0, qubits_initially_zero=False
        )
    except TranspilerError:
        raise _refusal(operation.name, qubits) from None


def _say_how_it_evolves(gate: PauliEvolutionGate) -> None:
    steps = getattr(gate.synthesis, "reps", 1)
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    limits.check_gates(steps * sum(map(len, parts)))
    lone = len(parts) == 1 and isinstance(parts[0], SparsePauliOp)
    if not (lone and len(parts[0].group_commuting()) == 1):
        note(
            f"A PauliEvolutionGate runs as Qiskit synthesises it: {type(gate.synthesis).__name__} "
            f"with {steps} Trotter step{'s' * (steps != 1)}. A computed ideal value is that "
            "circuit's, not the exact evolution's."
        )


def _refusal(name: str, qubits: Sequence[int]) -> ValueError:
    return ValueError(
        f"{name} on qubits {list(qubits)} is not a unitary gate; "
        "a circuit may hold only gates and final measurements"
    )
