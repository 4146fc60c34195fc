"""Decides which of a circuit's qubits the positions in an observable stand for.

After transpiling, "Z0" can mean three things: the circuit's own qubit 0, the qubit that was 0
before transpiling, or the qubit that is measured into classical bit 0.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from qiskit.quantum_info import SparsePauliOp

from qembench import Caution, note
from qembench_qem.circuits.limits import MAX_QUBITS
from qembench_qem.circuits.program import Program
from qembench_qem.tables.paulis import PauliSum

Qubits = Literal["physical", "virtual", "measured"]

_DESCRIPTIONS = {
    "physical": "the file's own qubits",
    "virtual": "the qubits before transpiling",
    "measured": "the classical bits",
}


class _Numbering(NamedTuple):
    """One meaning of positions: how many there are, and the circuit's qubit for each."""

    size: int
    qubit_at: dict[int, int]

    def fits(self, written: PauliSum) -> bool:
        """Return whether the observable has this size, and its positions are distinct qubits."""
        if written.width not in (None, self.size) or not written.positions <= self.qubit_at.keys():
            return False
        return len(set(self.qubits_of(written))) == len(written.positions)

    def qubits_of(self, written: PauliSum) -> list[int]:
        """Return the qubit of each position that the observable acts on."""
        return [self.qubit_at[position] for position in written.positions]


def place(
    written: PauliSum, program: Program, qubits: Qubits | None, *, warn: bool = True
) -> SparsePauliOp:
    """Return the observable on the circuit's qubits, and on further ones of a chip if it names any.

    Args:
        written: The observable as the user wrote it.
        program: Its circuit.
        qubits: What its positions mean. By default, the first meaning that fits is taken.
        warn: Whether to warn if another meaning fits too and gives another observable.

    Raises:
        ValueError: It fits the circuit in no way, or not in the way asked for.
    """
    fitting = _fitting_numberings(written, program)
    if not fitting or (qubits and qubits not in fitting):
        raise ValueError(_why_it_does_not_fit(written, program, qubits))
    chosen = qubits or next(iter(fitting))
    width = fitting[chosen].size if chosen == "physical" else program.width
    observable = written.on(fitting[chosen].qubit_at, width)
    if warn and qubits is None:
        _warn_if_ambiguous(written, observable, fitting, chosen)
    return observable


def default_meaning(written: PauliSum, program: Program) -> Qubits:
    """Return what `place` takes the positions of a fitting observable to mean, if not told."""
    return next(iter(_fitting_numberings(written, program)))


def _fitting_numberings(written: PauliSum, program: Program) -> dict[Qubits, _Numbering]:
    numberings = _numberings(written, program)
    return {name: numbering for name, numbering in numberings.items() if numbering.fits(written)}


def _numberings(written: PauliSum, program: Program) -> dict[Qubits, _Numbering]:
    """Return each meaning that positions can have for this circuit, the preferred one first."""
    width = program.width
    if program.physical and program.layout is None:
        # `$3` says nothing of the chip's size, so the observable may name later qubits.
        named_width = written.width or max(written.positions, default=0) + 1
        if named_width <= MAX_QUBITS:
            width = max(width, named_width)
    numberings: dict[Qubits, _Numbering] = {
        "physical": _Numbering(width, {qubit: qubit for qubit in range(width)})
    }
    if program.layout is not None:
        numberings["virtual"] = _Numbering(len(program.layout), dict(enumerate(program.layout)))
    if program.measured and written.width == len(program.measured):
        # A dense string may leave out the bits that are never written, such as those of the
        # circuit's own register after `measure_all` has added another.
        measured = [program.measured[bit] for bit in sorted(program.measured)]
        numberings["measured"] = _Numbering(len(measured), dict(enumerate(measured)))
    elif program.measured:
        numberings["measured"] = _Numbering(program.clbits, dict(program.measured))
    return numberings


def _warn_if_ambiguous(
    written: PauliSum,
    observable: SparsePauliOp,
    fitting: Mapping[Qubits, _Numbering],
    chosen: Qubits,
) -> None:
    """Warn of the first meaning that fits and gives another observable than the chosen one."""
    for name, numbering in fitting.items():
        if numbering.qubits_of(written) == fitting[chosen].qubits_of(written):
            continue
        if not observable.equiv(written.on(numbering.qubit_at, observable.num_qubits)):
            warning = Caution(
                f"observables were read as acting on {_DESCRIPTIONS[chosen]}, but they may mean "
                f"{_DESCRIPTIONS[name]}, which differ. "
                f"Say which with qubits={chosen} or qubits={name}."
            )
            note(warning)
            return


def _why_it_does_not_fit(written: PauliSum, program: Program, qubits: Qubits | None) -> str:
    """Return the end of an error message, to follow the observable itself."""
    if qubits == "virtual" and program.layout is None:
        return (
            "cannot be read with qubits=virtual, since its circuit has no layout. "
            "Only a QPY file stores one; try qubits=measured"
        )
    if qubits == "measured" and not program.measured:
        return "cannot be read with qubits=measured, since its circuit has no final measurements"

    last_position = max(written.positions, default=0)
    if written.width and last_position < written.width:
        observable_size = f"has {written.width} qubits"
    else:
        observable_size = f"names qubit {last_position}"
    circuit_sizes = [str(program.width)]
    if program.layout:
        circuit_sizes.append(f"{len(program.layout)} before transpiling")
    if program.measured:
        circuit_sizes.append(f"{len(program.measured)} measured")
    message = f"{observable_size}, and its circuit {', '.join(circuit_sizes)}"
    return f"{message} (qubits={qubits})" if qubits else message
