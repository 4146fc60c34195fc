"""Signs that a table means something other than what was read."""

import difflib
import re
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from qembench import Caution, note
from qembench_qem.circuits import gates, observables
from qembench_qem.tables.estimates import Estimate
from qembench_qem.tables.paulis import Order
from qembench_qem.tables.sheet import COLUMNS, Sheet

_OTHER_NAMES = {
    "noisy": "value expval ev evs expectation expectation_value measured raw unmitigated result "
    "noisy_value noisy_expval",
    "ideal": "exact true truth target label noiseless ideal_value exact_value ideal_expval",
    "shots": "n_shots num_shots nshots repetitions",
    "counts": "histogram bitstrings probabilities",
    "coefficient": "coeff coeffs coef weight",
    "noise_factor": "scale scale_factor noise_scale noise_gain gain fold stretch_factor lambda",
    "split": "set subset partition",
}
_MEANT = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}
_PROBED_ROWS, _PROBED_QUBITS = 40, 14


def name_unused_columns(sheet: Sheet, parameters: Collection[str]) -> None:
    unused = [
        name
        for name in sheet.columns
        if not (
            COLUMNS.fullmatch(name) or name in parameters or re.match(r"column_\d|unnamed", name)
        )
    ]
    if "estimate" in sheet.columns and {"coefficient", "noise_factor"}.isdisjoint(sheet.columns):
        unused.append("estimate")
    for name in list(unused):
        near = difflib.get_close_matches(name, _OTHER_NAMES, 1, cutoff=0.8)
        meant = _MEANT.get(name) or next(iter(near), None)
        if factor := re.fullmatch(r"noisy_?(?:nf|scale_?)?(\d[\d.]*)x?", name):
            meant = f"noisy_x{factor[1]}"
        if meant and meant not in sheet.columns:
            note(Caution(f"the column {name} is not read. If it means {meant}, rename it so."))
            unused.remove(name)
    if unused:
        note(f"Columns that are not read: {', '.join(unused)}.")


def question_the_order(rows: Sequence[Estimate], order: Order) -> None:
    """Holds the table's own values against those of its small circuits, in both qubit orders."""
    from qembench_qem.simulator.ideal import ideal_value

    terms = [term for row in rows for _, term in row.terms if term.mirrored is not None]
    found = []
    for term in terms[:: max(len(terms) // _PROBED_ROWS, 1)]:
        given = term.noisy.get(1) if term.ideal is None else term.ideal
        if given is not None and len(gates.active(term.program.gates)) <= _PROBED_QUBITS:
            centre, reach = observables.extent(term.observable)
            values = [ideal_value(term.program.gates, o) for o in (term.observable, term.mirrored)]
            found.append((np.array([given, *values]) - centre) / (reach or 1))
    if len(found) > 2:
        given, written, mirrored = np.transpose(found)
        if 4 * _misfit(given, mirrored) + 0.03 / len(found) ** 0.5 < _misfit(given, written):
            other, place = ("first", "first") if order == "qiskit" else ("qiskit", "last")
            warning = Caution(
                "the table's values fit its Pauli strings better when those are reversed. "
                f"If qubit 0 is their {place} letter, pass order={other}."
            )
            note(warning)


def _misfit(given: NDArray[np.float64], ideal: NDArray[np.float64]) -> float:
    """The mean square that the best damping leaves."""
    damping = np.clip(given @ ideal / (ideal @ ideal + 1e-12), 0.1, 1)
    return float(np.mean((given - damping * ideal) ** 2))
