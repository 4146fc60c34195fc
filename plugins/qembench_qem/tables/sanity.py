"""Warns of signs that a table means something other than what was read."""

import difflib
import re
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from qembench import Caution, note
from qembench_qem.circuits import gates, observables
from qembench_qem.tables import symmetries
from qembench_qem.tables.estimates import Estimate
from qembench_qem.tables.paulis import OTHER_ORDER, Order
from qembench_qem.tables.sheet import KNOWN_COLUMN, Sheet

# What users often call the columns that qembench reads.
_SYNONYMS = {
    "noisy": "value expval ev evs expectation expectation_value measured raw unmitigated result "
    "noisy_value noisy_expval",
    "ideal": "exact true truth target label noiseless ideal_value exact_value ideal_expval",
    "shots": "n_shots num_shots nshots repetitions",
    "counts": "histogram bitstrings probabilities memory quasi_dists",
    "coefficient": "coeff coeffs coef weight",
    "noise_factor": "scale scale_factor noise_scale noise_gain gain fold stretch_factor lambda",
    "split": "set subset partition",
    "symmetry": "symmetries conserved postselect post_select postselection post_selection",
}
_COLUMN_OF_SYNONYM = {word: name for name, words in _SYNONYMS.items() for word in words.split()}
_MISSPELLING_SIMILARITY = 0.8  # difflib's ratio, which "idael" just reaches for "ideal"

# The check of the qubit order simulates a sample of the small circuits.
_CHECKED_ROWS = 40
_MAX_CHECKED_QUBITS = 14
_MIN_CHECKED_ROWS = 3
# It warns if reversed strings leave under a quarter of the mean squared residual, less a margin
# for chance that shrinks as the square root of the number of rows.
_RESIDUAL_RATIO = 4
_RESIDUAL_MARGIN = 0.03
_MIN_DAMPING = 0.1


def report_unused_columns(sheet: Sheet, parameter_columns: Collection[str]) -> None:
    """Name the columns that are not read, with a warning for any that resembles one that is."""
    unused = [
        name
        for name in sheet.columns
        if not (KNOWN_COLUMN.fullmatch(name) or name in parameter_columns or _is_unnamed(name))
    ]
    if "estimate" in sheet.columns and {"coefficient", "noise_factor"}.isdisjoint(sheet.columns):
        unused.append("estimate")
    has_symmetries = "symmetry" in sheet.columns and "symmetry" not in parameter_columns
    if has_symmetries and not symmetries.is_declared(sheet):
        note(f"The column symmetry has no equation, and is not read; {symmetries.ACCEPTED_FORMS}.")

    unrelated = []
    for name in unused:
        intended = _intended_column(name)
        if intended and intended not in sheet.columns:
            note(Caution(f"the column {name} is not read. If it means {intended}, rename it so."))
        else:
            unrelated.append(name)
    if unrelated:
        note(f"Columns that are not read: {', '.join(unrelated)}.")


def _is_unnamed(column: str) -> bool:
    """Recognise a column without a heading, such as the index that pandas writes."""
    return bool(re.match(r"column_\d|unnamed", column))


def _intended_column(name: str) -> str | None:
    """Guess the column of which a name is a synonym or a misspelling."""
    if factor := re.fullmatch(r"noisy_?(?:nf|scale_?)?(\d[\d.]*)x?", name):
        return f"noisy_x{factor[1]}"
    if name in _COLUMN_OF_SYNONYM:
        return _COLUMN_OF_SYNONYM[name]
    similar = difflib.get_close_matches(name, _SYNONYMS, 1, cutoff=_MISSPELLING_SIMILARITY)
    return similar[0] if similar else None


def check_qubit_order(estimates: Sequence[Estimate], order: Order) -> None:
    """Warn if the table's values fit a simulation much better with its Pauli strings reversed."""
    compared = _values_in_both_orders(estimates)
    if len(compared) < _MIN_CHECKED_ROWS:
        return
    table_values, as_written, as_reversed = np.transpose(compared)
    margin = _RESIDUAL_MARGIN / len(compared) ** 0.5
    reversed_residual = _residual(table_values, as_reversed)
    if _RESIDUAL_RATIO * reversed_residual + margin < _residual(table_values, as_written):
        place = "first" if order == "qiskit" else "last"
        warning = Caution(
            "the table's values fit its Pauli strings better when those are reversed. "
            f"If qubit 0 is their {place} letter, pass order={OTHER_ORDER[order]}."
        )
        note(warning)


def _values_in_both_orders(estimates: Sequence[Estimate]) -> list[NDArray[np.float64]]:
    """List, for some rows, the table's value and the ideal ones as written and reversed.

    All three are scaled so that the observable's range is -1 to 1.
    """
    rows = [
        term.row
        for estimate in estimates
        for term in estimate.terms
        if term.row.reversed_observable is not None
    ]
    compared = []
    for row in rows[:: max(len(rows) // _CHECKED_ROWS, 1)]:
        table_value = row.noisy.get(1) if row.ideal is None else row.ideal
        if table_value is None or len(gates.active(row.program.gates)) > _MAX_CHECKED_QUBITS:
            continue
        from qembench_qem.simulator.ideal import ideal_value  # slow, and often not needed

        as_written = ideal_value(row.program.gates, row.observable)
        as_reversed = ideal_value(row.program.gates, row.reversed_observable)
        centre, half_range = observables.extent(row.observable)
        values = np.array([table_value, as_written, as_reversed])
        compared.append((values - centre) / (half_range or 1))
    return compared


def _residual(measured: NDArray[np.float64], ideal: NDArray[np.float64]) -> float:
    """Return the mean squared residual of `measured` against the best-damped `ideal`."""
    damping = np.clip(measured @ ideal / (ideal @ ideal + 1e-12), _MIN_DAMPING, 1)
    return float(np.mean((measured - damping * ideal) ** 2))
