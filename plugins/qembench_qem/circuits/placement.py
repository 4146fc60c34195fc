"""Puts a table's circuits on the qubits of the device that runs them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp

from qembench import note
from qembench_qem.circuits import barriers, gates, observables
from qembench_qem.circuits.program import Program

_NARROW = 12  # qubits, which are simulated whether they are used or not

Use = tuple[Program, SparsePauliOp]
_Moves = Mapping[Program, Mapping[int, int]]


class Placement(NamedTuple):
    """Circuits and observables, in the order given, and the device that they need.

    Attributes:
        qubits: The physical qubit that each of their qubits is; or how many they have at most,
            where the device is to choose.
    """

    pairs: Sequence[tuple[QuantumCircuit, SparsePauliOp]]
    qubits: int | Sequence[int]


def as_written(uses: Sequence[Use], *, delays: bool = False) -> Placement:
    return _placed(uses, {}, delays=delays)


def anywhere(uses: Sequence[Use], *, delays: bool = False) -> Placement:
    """A circuit that was laid out for some chip loses its idle qubits."""
    moves = {
        program: {qubit: place for place, qubit in enumerate(active)}
        for program, active in _active(uses).items()
        if program.physical or program.width > max(_NARROW, 2 * len(active))
    }
    if not delays and any(gates.is_delay(g.name) for p in dict(uses) for g in p.gates):
        note("Delays are left out: only a chip's noise says how fast an idle qubit decays.")
    return _placed(uses, moves, delays=delays)


def in_place(uses: Sequence[Use], moved: _Moves) -> Placement:
    """Circuits stay on their files' qubits, or go to those in `moved`. Idle ones are left out."""
    physical = {
        p: moved.get(p) or dict(zip(own, own, strict=True)) for p, own in _active(uses).items()
    }
    line = sorted({qubit for own in physical.values() for qubit in own.values()})
    place = {qubit: index for index, qubit in enumerate(line)}
    moves = {p: {q: place[there] for q, there in own.items()} for p, own in physical.items()}
    return _placed(uses, moves, delays=True, width=len(line))._replace(qubits=line)


def on_chip(uses: Sequence[Use], chip: BackendV2) -> Placement:
    """Circuits that the chip can run as they are stay on their qubits; the rest get its best line.

    Among circuits of that rest, one that is native only by chance goes with them.
    """
    from qembench_qem.noise.chip import best_line, is_native

    active = _active(uses)
    native = [
        p for p, own in active.items() if own[-1] < chip.num_qubits and is_native(p.gates, chip)
    ]
    if len(native) < len(active):
        native = [p for p in native if p.physical or p.width == chip.num_qubits]
    others = active.keys() - native
    if any(program.physical for program in others):
        note(f"Circuits that are not native to {chip.name} were moved to its best qubits.")
    if not native:
        return anywhere(uses, delays=True)
    line = best_line(chip, max(len(active[program]) for program in others)) if others else ()
    return in_place(uses, {p: dict(zip(active[p], line, strict=False)) for p in others})


def renumbered(placed: Placement, line: Sequence[int]) -> Placement:
    """The same physical qubits, counted along a line that holds them all."""
    assert not isinstance(placed.qubits, int)
    move = {place: line.index(qubit) for place, qubit in enumerate(placed.qubits)}
    circuits = gates.per_circuit(
        lambda own: gates.build(gates.moved(own, move), len(line)), (c for c, _ in placed.pairs)
    )
    moved = (observables.moved(observable, move, len(line)) for _, observable in placed.pairs)
    return Placement(list(zip(circuits, moved, strict=True)), line)


def _active(uses: Sequence[Use]) -> dict[Program, list[int]]:
    """The qubits that a gate or an observable touches."""
    active = {program: gates.active(program.gates) for program in dict(uses)}
    for program, observable in uses:
        active[program].update(observables.support(observable))
    return {program: sorted(qubits) or [0] for program, qubits in active.items()}


def _placed(uses: Sequence[Use], moves: _Moves, *, delays: bool, width: int = 0) -> Placement:
    """Equal circuits become one object, which devices and methods then read once."""
    by_use: dict[tuple[Program, int], QuantumCircuit] = {}
    by_content: dict[bytes, QuantumCircuit] = {}
    pairs = []
    for program, observable in uses:
        if move := moves.get(program):
            observable = observables.moved(observable, move, width or len(move))
        if (use := (program, observable.num_qubits)) not in by_use:
            steps = program.gates if delays else gates.without_delays(program.gates)
            steps = gates.moved(steps, move) if move else steps
            if (content := gates.digest(barriers.listed(steps), use[1])) not in by_content:
                by_content[content] = gates.build(steps, use[1])
            by_use[use] = by_content[content]
        pairs.append((by_use[use], observable))
    return Placement(pairs, max(circuit.num_qubits for circuit, _ in pairs))
