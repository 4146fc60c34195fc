"""The last step before submission: makes each gate an instruction that the backend accepts.

Gates arrive here already routed, and in the backend's standard native gates. What is left is to
bring angles into range, to count delays in the backend's clock cycles, and to reach native gates
that are not among Qiskit's standard ones. Gates are translated one by one, so that nothing
cancels in a folded or mirrored circuit.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction, Measure
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import StagedPassManager, Target, generate_preset_pass_manager
from qiskit.utils import apply_prefix

from qembench import InputError
from qembench_qem.circuits import gates
from qembench_qem.circuits.gate import BARRIER, Gate
from qembench_qem.hardware.jobs import CircuitSize

REGISTER = "bits"
"""The name of the one classical register of every submitted circuit."""

_CACHED_GATES = 65_536

# The Pauli, qubit by qubit, about which each rotation turns.
_AXES = {"rx": "x", "ry": "y", "rz": "z", "rxx": "xx", "ryy": "yy", "rzz": "zz", "rzx": "zx"}
_ANTICOMMUTING = {"x": "z", "y": "z", "z": "x"}

# Control-system instructions for each operation, from IBM's guide "Job limits". A gate that the
# guide does not list counts as sx does on one qubit, and as cz does on two.
_INSTRUCTIONS = {BARRIER: 0, "rz": 1, "delay": 1, "measure": 10}
_INSTRUCTIONS_BY_GATE_WIDTH = {1: 2, 2: 5}
_INSTRUCTIONS_TO_INITIALISE = 50


class Step(NamedTuple):
    """An instruction that the backend accepts, with its physical qubits and its duration."""

    instruction: CircuitInstruction
    qubits: tuple[int, ...]
    seconds: float


class Clock(NamedTuple):
    """How a backend counts time.

    Attributes:
        dt: The seconds in one clock cycle.
        grid: The number of cycles of which every delay must be a multiple.
        shortest: The fewest cycles that a delay may have.
    """

    dt: float
    grid: int
    shortest: int


class Translator:
    """Writes circuits for one backend.

    Args:
        target: What the backend accepts, or None for a simulator that runs any standard gate.
        width: The number of qubits of every circuit, which is that of the whole chip.

    Attributes:
        clock: None if the backend does not say how long its clock cycle is.
    """

    def __init__(self, backend: BackendV2, target: Target | None, width: int) -> None:
        self._backend = backend
        self._target = target
        self._width = width
        self.clock = None
        if target is not None and target.dt:
            grid = math.lcm(target.granularity, target.pulse_alignment, target.acquire_alignment)
            self.clock = Clock(target.dt, grid, target.min_length)
        self._wires = QuantumCircuit(width).qubits
        self._steps_of = functools.lru_cache(_CACHED_GATES)(self._translate)

    def steps(self, circuit: Iterable[Gate]) -> list[Step]:
        """Translate gates on physical qubits. A barrier is given as a gate named "barrier".

        Raises:
            InputError: The backend has no way to run one of the gates.
        """
        return [step for gate in circuit for step in self._steps_of(gate)]

    def circuit(self, steps: Iterable[Step], measured: Sequence[int]) -> QuantumCircuit:
        """Build a circuit that runs the steps, and then reads the `measured` qubits in order."""
        circuit = QuantumCircuit(self._width)
        for step in steps:
            circuit._append(step.instruction)  # Qiskit's documented path for checked input
        bits = ClassicalRegister(len(measured), REGISTER)
        circuit.add_register(bits)
        circuit.measure(measured, bits)
        return circuit

    def size(self, steps: Iterable[Step], measured: Sequence[int]) -> CircuitSize:
        """Return that circuit's duration, and the load on its busiest qubit."""
        steps = [*steps, *(self._step(Measure(), (qubit,)) for qubit in measured)]
        instructions = [_INSTRUCTIONS_TO_INITIALISE] * self._width
        for step in steps:
            count = _INSTRUCTIONS.get(step.instruction.name)
            if count is None:
                count = _INSTRUCTIONS_BY_GATE_WIDTH[min(len(step.qubits), 2)]
            for qubit in step.qubits:
                instructions[qubit] += count
        return CircuitSize(self.duration(steps), max(instructions))

    def duration(self, steps: Iterable[Step]) -> float:
        """Return the seconds that steps take, when each starts as soon as its qubits are free."""
        busy_until = [0.0] * self._width
        for step in steps:
            end = max(busy_until[qubit] for qubit in step.qubits) + step.seconds
            for qubit in step.qubits:
                busy_until[qubit] = end
        return max(busy_until)

    def can_schedule(self, qubit: int) -> bool:
        """Return whether the backend has a clock, a delay on a qubit, and a timed gate there."""
        target = self._target
        if target is None or not self.clock or not target.instruction_supported("delay", (qubit,)):
            return False
        names = set(target.operation_names_for_qargs((qubit,))) - {"measure", "reset"}
        return any(self._published_seconds(name, (qubit,)) for name in names)

    def _translate(self, gate: Gate) -> list[Step]:
        if gates.is_delay(gate.name):
            return [self._delay(gate)]
        if gate.name == BARRIER or self._accepts(gate):
            return [self._step(gate.operation(), gate.qubits)]
        in_range = self.with_angle_in_range(gate)
        if in_range is not None:
            return self.steps(in_range)
        return self._transpile(gate)

    def _accepts(self, gate: Gate) -> bool:
        """Return whether the backend runs this gate, on these qubits and at these angles."""
        if self._target is None:
            return True
        return self._target.instruction_supported(
            gate.name, gate.qubits, parameters=list(gate.params)
        )

    def with_angle_in_range(self, gate: Gate) -> list[Gate] | None:
        """Rewrite a native rotation whose angle is out of range. Otherwise return None.

        IBM's rzz, for example, takes only angles from 0 to π/2. Up to a global phase, a full turn
        does nothing, a half turn is the Pauli of the axis, and a Pauli that anticommutes with
        the axis reverses the direction. So the rewrite adds only one-qubit Paulis.
        """
        if gate.name not in _AXES or self._accepts(gate):
            return None
        (angle,) = gate.params
        axis = _AXES[gate.name]
        half_turn = [Gate(pauli, (qubit,)) for pauli, qubit in zip(axis, gate.qubits, strict=True)]
        reverse = Gate(_ANTICOMMUTING[axis[0]], gate.qubits[:1])

        def rotation(by: float) -> Gate:
            return Gate(gate.name, gate.qubits, (by,))

        for extra, rest in (([], angle), (half_turn, angle - math.pi)):
            for forward in (math.remainder(rest, math.tau), rest % math.tau):
                if self._accepts(rotation(forward)):
                    return [*extra, rotation(forward)]
            backward = -rest % math.tau
            if self._accepts(rotation(backward)):
                return [*extra, reverse, rotation(backward), reverse]
        return None

    def _delay(self, gate: Gate) -> Step:
        """Give a delay in clock cycles (dt), at the nearest length that the backend allows.

        The format in which circuits travel to IBM drops a delay's unit, and dt is then assumed.
        """
        target = self._target
        if target is not None and not target.instruction_supported("delay", gate.qubits):
            raise InputError(
                f"a circuit has a delay on qubit {gate.qubits[0]}, "
                f"and {self._backend.name} has no delay instruction there"
            )
        length, unit = gates.duration(gate.name)
        if self.clock is None:
            seconds = 0.0 if unit == "dt" else apply_prefix(length, unit)
            return self._step(gate.operation(), gate.qubits)._replace(seconds=seconds)
        dt, grid, shortest = self.clock
        cycles = length if unit == "dt" else apply_prefix(length, unit) / dt
        aligned = grid * max(round(cycles / grid), math.ceil(shortest / grid))
        delay = gates.delay(aligned, "dt", gate.qubits[0])
        return self._step(delay.operation(), gate.qubits)._replace(seconds=aligned * dt)

    def _transpile(self, gate: Gate) -> list[Step]:
        """Translate one gate with Qiskit's transpiler, and the backend's own plugins for it."""
        assert self._target is not None
        refusal = (
            f"{self._backend.name} cannot run {gate.name} on qubits {list(gate.qubits)} "
            "in its native gates"
        )
        alone = QuantumCircuit(self._width)
        alone.append(gate.operation(), gate.qubits)
        _restore_equivalence_rules()
        try:
            translated = self._pass_manager.run(alone)
        except QiskitError as error:
            raise InputError(f"{refusal}: {error.message}") from None
        finally:
            _restore_equivalence_rules()

        steps = []
        for instruction in translated.data:
            name, angles = instruction.name, list(instruction.params)
            qubits = tuple(translated.find_bit(qubit).index for qubit in instruction.qubits)
            if not self._target.instruction_supported(name, qubits, parameters=angles):
                raise InputError(f"{refusal}: that needs {name} with the angles {angles}")
            steps.append(self._step(instruction.operation, qubits))
        return steps

    @functools.cached_property
    def _pass_manager(self) -> StagedPassManager:
        """A transpiler that optimises nothing, and leaves every qubit where it is."""
        assert self._target is not None
        layout = list(range(self._width)) if self._target.num_qubits else None
        return generate_preset_pass_manager(0, self._backend, initial_layout=layout)

    def _step(self, operation: Instruction, qubits: tuple[int, ...]) -> Step:
        """Place an operation on its qubits. A duration that is not published counts as zero."""
        instruction = CircuitInstruction(operation, [self._wires[qubit] for qubit in qubits])
        return Step(instruction, qubits, self._published_seconds(operation.name, qubits) or 0.0)

    def _published_seconds(self, name: str, qubits: tuple[int, ...]) -> float | None:
        if self._target is None or name not in self._target:
            return None
        sites = self._target[name]
        return getattr(sites.get(qubits, sites.get(None)), "duration", None)


def _restore_equivalence_rules() -> None:
    """Undo a side effect of Qiskit 2.6's transpiler, which breaks its next use of a maker's gate.

    It overwrites the parameters of the gate objects in the rules that the maker has registered.
    The rules' instructions still hold the right ones.
    """
    for node in SessionEquivalenceLibrary.graph.nodes():
        for rule in node.equivs:
            for instruction in rule.circuit.data:
                if instruction.params and not instruction.is_standard_gate():
                    instruction.operation.params = instruction.params
