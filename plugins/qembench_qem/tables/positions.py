"""Which of a circuit's qubits an observable's positions stand for."""

from collections.abc import Mapping
from typing import Literal

from qiskit.quantum_info import SparsePauliOp

from qembench import Caution, note
from qembench_qem.circuits.limits import MAX_QUBITS
from qembench_qem.tables.circuits import Program
from qembench_qem.tables.paulis import Written

Qubits = Literal["physical", "virtual", "measured"]

_MEANINGS = {
    "physical": "the file's own qubits",
    "virtual": "the qubits before transpiling",
    "measured": "the classical bits",
}


def place(
    written: Written, program: Program, qubits: Qubits | None, *, warn: bool = True
) -> SparsePauliOp:
    """The observable on the file's qubits, and on further ones of the chip if it names them.

    Raises:
        ValueError: It fits the circuit in no way, or not in the way asked for.
    """
    fitting = {name: own for name, own in _maps(written, program).items() if _fits(written, own)}
    if not fitting or (qubits and qubits not in fitting):
        raise ValueError(_misfit(written, program, qubits))
    best, *_ = fitting
    chosen: str = qubits or best
    places = {name: [own[1][i] for i in written.positions] for name, own in fitting.items()}
    width = max(program.width, fitting["physical"][0] if chosen == "physical" else 0)
    observable = written.on(fitting[chosen][1], width)
    for name in fitting if warn and qubits is None else ():
        if places[name] != places[chosen] and not observable.equiv(
            written.on(fitting[name][1], width)
        ):
            warning = Caution(
                f"observables were read as acting on {_MEANINGS[chosen]}, but they may mean "
                f"{_MEANINGS[name]}, which differ. Say which with qubits={chosen} or qubits={name}."
            )
            note(warning)
            break
    return observable


def _maps(written: Written, program: Program) -> dict[str, tuple[int, dict[int, int]]]:
    """For each reading, best first: how many positions it has, and the qubit of each."""
    width = program.width
    if program.physical and program.layout is None:  # `$3` says nothing of the chip's size
        named = written.width or max(written.positions, default=0) + 1
        width = max(width, named if named <= MAX_QUBITS else 0)
    maps = {"physical": (width, {qubit: qubit for qubit in range(width)})}
    if program.layout is not None:
        maps["virtual"] = len(program.layout), dict(enumerate(program.layout))
    if program.measured:
        maps["measured"] = program.clbits, dict(program.measured)
    return maps


def _fits(written: Written, reading: tuple[int, Mapping[int, int]]) -> bool:
    size, qubits = reading
    if written.width not in (None, size) or not written.positions <= qubits.keys():
        return False
    return len({qubits[i] for i in written.positions}) == len(written.positions)


def _misfit(written: Written, program: Program, qubits: Qubits | None) -> str:
    if qubits == "virtual" and program.layout is None:
        return "its circuit has no layout, which only QPY keeps; qubits=measured may serve"
    if qubits == "measured" and not program.measured:
        return "qubits=measured needs final measurements, and its circuit has none"
    sizes = [str(program.width)]
    sizes += [f"{len(program.layout)} before transpiling"] if program.layout else []
    sizes += [f"{len(program.measured)} measured"] if program.measured else []
    last = max(written.positions, default=0)
    own = (
        f"has {written.width} qubits"
        if written.width and last < written.width
        else f"names qubit {last}"
    )
    return f"{own}, and its circuit {', '.join(sizes)}" + f" (qubits={qubits})" * bool(qubits)
