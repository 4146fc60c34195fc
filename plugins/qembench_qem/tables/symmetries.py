"""Reads the column `symmetry`, and moves symmetries to the qubits on which their circuits run.

A cell is an equation that every noiseless shot satisfies. `Z0 + Z1 + Z2 + Z3 = 0` fixes a
magnetisation, and `ZZZZ = 1` fixes a parity.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Symmetry
from qembench_qem.circuits import observables
from qembench_qem.circuits.placement import Placement, Use
from qembench_qem.circuits.program import Program
from qembench_qem.tables import cells, paulis, positions
from qembench_qem.tables.sheet import Line, Sheet

_TOLERANCE = 1e-3  # in a number of qubits, for coefficients that were rounded
_EQUALS = re.compile(r"(?<=[^'=\s])\s*[=\uff1d]+")  # but not the = that a spreadsheet puts first
_PLAIN_MARKS = str.maketrans("\u2212\u2013,", "--.")  # typographic minus signs, a decimal comma
ACCEPTED_FORMS = (
    "write a magnetisation such as Z0 + Z1 + Z2 + Z3 = 0, or a parity such as Z0 Z1 Z2 Z3 = -1"
)


def is_declared(sheet: Sheet) -> bool:
    """Tell whether a table declares symmetries. A column of that name may only describe them."""
    texts = (line["symmetry"] for line in sheet.lines) if "symmetry" in sheet.columns else ()
    return any(text in sheet.objects or _EQUALS.search(text) for text in texts)


def parse(
    line: Line, sheet: Sheet, program: Program, order: paulis.Order, qubits: positions.Qubits
) -> Symmetry | None:
    """Parse a row's cell, on the qubits of its circuit. An empty cell gives None.

    Args:
        qubits: What the positions of the row's observable mean. The symmetry's mean the same.

    Raises:
        InputError: The cell is malformed, or does not fit the circuit.
    """
    if not cells.has_value(line, "symmetry"):
        return None
    cell = sheet.objects.get(line["symmetry"], line["symmetry"])
    try:
        if isinstance(cell, Symmetry):
            symmetry, width = cell, None
        else:
            symmetry, width = from_equation(cell, order)
    except ValueError as error:
        raise line.error("symmetry", str(error)) from None
    written = paulis.PauliSum({tuple((qubit, "Z") for qubit in symmetry.qubits): 1.0}, width)
    try:
        return _on_support(symmetry, positions.place(written, program, qubits))
    except ValueError as error:
        raise line.error("symmetry", f"it {error}") from None


def with_z_strings(uses: Sequence[Use], symmetries: Sequence[Symmetry | None]) -> list[Use]:
    """Add an observable for each use's symmetry, so that placing them all also moves its qubits.

    That observable is Z on each of those qubits. `separated` reads the placement.
    """
    z_strings = []
    for (program, observable), symmetry in zip(uses, symmetries, strict=True):
        if symmetry:
            term = "Z" * len(symmetry.qubits), symmetry.qubits, 1
            z_string = SparsePauliOp.from_sparse_list([term], observable.num_qubits)
            z_strings.append((program, z_string))
    return [*uses, *z_strings]


def separated(
    placed: Placement, symmetries: Sequence[Symmetry | None]
) -> tuple[Sequence[tuple[QuantumCircuit, SparsePauliOp]], list[Symmetry | None]]:
    """Return the pairs and the moved symmetries, once `with_z_strings` has been placed."""
    z_strings = (observable for _, observable in placed.pairs[len(symmetries) :])
    moved = [symmetry and _on_support(symmetry, next(z_strings)) for symmetry in symmetries]
    return placed.pairs[: len(symmetries)], moved


def _on_support(symmetry: Symmetry, operator: SparsePauliOp) -> Symmetry:
    return replace(symmetry, qubits=tuple(observables.support(operator)))


def from_equation(cell: object, order: paulis.Order) -> tuple[Symmetry, int | None]:
    """Return the symmetry that an equation states, and the length of its dense strings, if any."""
    if not isinstance(cell, str):
        raise ValueError(f"a {type(cell).__name__} is not text or a Symmetry; {ACCEPTED_FORMS}")
    sides = _EQUALS.split(cell)
    if len(sides) != 2:
        raise ValueError(f"{cell!r} is not one equation; {ACCEPTED_FORMS}")
    operator = paulis.read(sides[0], order)
    try:
        value = float(re.sub(r"\s", "", sides[1]).translate(_PLAIN_MARKS))
    except ValueError:
        raise ValueError(f"the right side of {cell!r} is not a number") from None

    terms = {string: weight for string, weight in operator.terms.items() if string and weight}
    weights = set(terms.values())
    letters = {letter for string in terms for _, letter in string}
    is_parity = len(terms) == 1
    if letters != {"Z"} or len(weights) > 1 or not (is_parity or max(map(len, terms)) == 1):
        raise ValueError(
            f"{cell!r} has neither one string of Z nor a sum of single Z with equal "
            f"coefficients; {ACCEPTED_FORMS}"
        )

    # A term is −1 where it reads 1, or an odd number of them, and +1 elsewhere.
    total = (value - operator.terms.get((), 0.0)) / weights.pop()
    ones = (len(terms) - total) / 2
    if not any(abs(ones - possible) < _TOLERANCE for possible in range(len(terms) + 1)):
        raise ValueError(f"no shot can satisfy {cell!r}")
    qubits = tuple(sorted(qubit for string in terms for qubit, _ in string))
    return Symmetry(qubits=qubits, ones=round(ones), parity=is_parity), operator.width
