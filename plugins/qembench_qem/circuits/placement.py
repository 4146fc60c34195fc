"""Puts users' circuits and observables on the qubits of the device that will run them.

A device simulates or reserves only the qubits that it needs. It numbers them from 0, and a
`Placement` says which physical qubit each of those numbers is. A qubit is *active* if a gate or
an observable touches it, and idle if it only waits.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp

from qembench import InputError, note
from qembench_qem.circuits import barriers, gates, observables, topology
from qembench_qem.circuits.program import Program

_ALWAYS_SIMULATED = 12  # A circuit of up to this many qubits keeps its idle ones.

Use = tuple[Program, SparsePauliOp]
"""A circuit, and an observable to measure after it."""

_Moves = Mapping[Program, Mapping[int, int]]
"""For some circuits, the new qubit of each active one."""


class Placement(NamedTuple):
    """Circuits that are ready to run, and the qubits that they need.

    Attributes:
        pairs: Each circuit and its observable, in the order given.
        qubits: The physical qubit that each of their qubits is. If the device is free to choose,
            this is just the number of qubits of the widest circuit.
    """

    pairs: Sequence[tuple[QuantumCircuit, SparsePauliOp]]
    qubits: int | Sequence[int]


def as_written(uses: Sequence[Use], *, delays: bool = False) -> Placement:
    """Leave every circuit as it is. `delays` says whether to keep delays and barriers."""
    return _build_pairs(uses, {}, delays=delays)


def anywhere(uses: Sequence[Use], *, delays: bool = False) -> Placement:
    """Let the device choose the qubits. `delays` says whether to keep delays and barriers.

    A circuit loses its idle qubits if it was laid out for some chip, or is wide and mostly idle.
    """
    active = _active_qubits(uses)
    moves = {
        program: {qubit: index for index, qubit in enumerate(qubits)}
        for program, qubits in active.items()
        if program.physical or program.width > max(_ALWAYS_SIMULATED, 2 * len(qubits))
    }
    if not delays and any(gates.is_delay(g.name) for program in active for g in program.gates):
        note("Delays are left out: only a chip's noise says how fast an idle qubit decays.")
    return _build_pairs(uses, moves, delays=delays)


def in_place(uses: Sequence[Use], moved: _Moves) -> Placement:
    """Keep each circuit on the physical qubits that it names, or move it to those in `moved`.

    Qubits that are idle in all the circuits are left out.
    """
    physical = {
        program: moved.get(program) or {qubit: qubit for qubit in qubits}
        for program, qubits in _active_qubits(uses).items()
    }
    line = sorted({qubit for move in physical.values() for qubit in move.values()})
    index_of = {qubit: index for index, qubit in enumerate(line)}
    moves = {
        program: {qubit: index_of[physical_qubit] for qubit, physical_qubit in move.items()}
        for program, move in physical.items()
    }
    return Placement(_build_pairs(uses, moves, delays=True, width=len(line)).pairs, line)


def on_chip(uses: Sequence[Use], chip: BackendV2) -> Placement:
    """Keep the circuits that the chip can run as they are, and move the rest to its best line.

    A circuit that was not laid out for a chip does not mean its qubits as the chip's. It moves
    too if any other circuit does, or if it would use a dead qubit or a broken gate.

    Raises:
        InputError: A circuit that was laid out for this chip uses a dead qubit or a broken gate.
    """
    active = _active_qubits(uses)
    staying = [program for program in active if _runs_in_place(program, active[program], chip)]
    if len(staying) < len(active):
        staying = [program for program in staying if _is_laid_out(program, chip)]
    moving = active.keys() - staying
    if any(program.physical for program in moving):
        note(f"Circuits that are not native to {chip.name} were moved to its best qubits.")
    if not staying:
        return anywhere(uses, delays=True)

    line: Sequence[int] = ()
    if moving:
        line = topology.best_line(chip, max(len(active[program]) for program in moving))
    moves = {program: dict(zip(active[program], line, strict=False)) for program in moving}
    return in_place(uses, moves)


def renumbered(placed: Placement, line: Sequence[int]) -> Placement:
    """Keep the same physical qubits, but number them along a `line` that holds them all."""
    assert not isinstance(placed.qubits, int)
    move = {index: line.index(qubit) for index, qubit in enumerate(placed.qubits)}
    new_circuits = gates.per_circuit(
        lambda circuit: gates.build(gates.moved(circuit, move), len(line)),
        (circuit for circuit, _ in placed.pairs),
    )
    new_observables = (
        observables.moved(observable, move, len(line)) for _, observable in placed.pairs
    )
    return Placement(list(zip(new_circuits, new_observables, strict=True)), line)


def _is_laid_out(program: Program, chip: BackendV2) -> bool:
    """Return whether the circuit's qubits are meant as the chip's physical qubits."""
    return program.physical or program.width == chip.num_qubits


def _runs_in_place(program: Program, active: Sequence[int], chip: BackendV2) -> bool:
    """Return whether the chip has the circuit's gates, in working order, on the qubits named."""
    if active[-1] >= chip.num_qubits or not topology.is_native(program.gates, chip):
        return False
    fault = topology.first_fault(program.gates, active, chip)
    if fault and _is_laid_out(program, chip):
        raise InputError(fault)
    return fault is None


def _active_qubits(uses: Sequence[Use]) -> dict[Program, list[int]]:
    """Return each circuit's active qubits in rising order, or qubit 0 if it has none."""
    active = {program: gates.active(program.gates) for program in dict(uses)}
    for program, observable in uses:
        active[program].update(observables.support(observable))
    return {program: sorted(qubits) or [0] for program, qubits in active.items()}


def _build_pairs(uses: Sequence[Use], moves: _Moves, *, delays: bool, width: int = 0) -> Placement:
    """Move and build each circuit. Equal ones become one object, which is then read only once.

    Args:
        uses: The circuits and observables.
        moves: A circuit that is not in here keeps its qubits.
        delays: Whether to keep delays and barriers.
        width: The width of every moved circuit. By default each is as narrow as it can be.
    """
    by_program: dict[tuple[Program, int], QuantumCircuit] = {}
    by_content: dict[bytes, QuantumCircuit] = {}
    pairs = []
    for program, observable in uses:
        move = moves.get(program)
        if move:
            observable = observables.moved(observable, move, width or len(move))
        qubits = observable.num_qubits
        if (program, qubits) not in by_program:
            steps = program.gates if delays else gates.without_delays(program.gates)
            if move:
                steps = gates.moved(steps, move)
            content = gates.digest(barriers.listed(steps), qubits)
            if content not in by_content:
                by_content[content] = gates.build(steps, qubits)
            by_program[program, qubits] = by_content[content]
        pairs.append((by_program[program, qubits], observable))
    return Placement(pairs, max(circuit.num_qubits for circuit, _ in pairs))
