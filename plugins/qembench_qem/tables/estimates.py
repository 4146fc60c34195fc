"""Gathers a table's rows into estimates: the noise factors of one value, and the terms of a sum."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from toolz import groupby, merge

from qembench import InputError
from qembench.mitigation import Symmetry
from qembench_qem.circuits import observables
from qembench_qem.circuits.program import Program
from qembench_qem.tables import cells
from qembench_qem.tables.rows import ParsedRow, RowParser
from qembench_qem.tables.sheet import Line, Sheet

_MAX_TOTAL_GATES = 50_000_000
_IDEAL_TOLERANCE = 1e-6  # between the ideal values of one measurement's noise factors

RowValue = Callable[[ParsedRow], float | None]
"""Reads one kind of value from a row, or gives None if the row lacks it."""


class Term(NamedTuple):
    """A row, with the coefficient that it has in a sum."""

    coefficient: float
    row: ParsedRow


@dataclass(frozen=True, eq=False)
class Estimate:
    """One expectation value to estimate: a single row, or a weighted sum of rows of one circuit.

    Attributes:
        id: The id of its sample.
        observable: The whole sum.
    """

    id: int
    terms: Sequence[Term]
    observable: SparsePauliOp

    @property
    def line(self) -> Line:
        """Its first row, which stands for it in messages and gives its split."""
        return self.terms[0].row.line

    @property
    def program(self) -> Program:
        return self.terms[0].row.program

    @property
    def group(self) -> str | bytes:
        """Its `group` cell or, without one, a digest of its circuit."""
        return self.line["group"] or self.program.key

    @property
    def shots(self) -> int | None:
        """The shots of all its terms, or None if the table does not say."""
        return sum(row.shots or 0 for row in self._measured_rows()) or None

    @property
    def ideal(self) -> float | None:
        return self.total(lambda row: row.ideal)

    @property
    def noisy(self) -> dict[float, float]:
        """Its measured value at each noise factor that all its terms have.

        Raises:
            InputError: A term has no value at noise factor 1, the device's own noise.
        """
        for row in self._measured_rows():
            if 1 not in row.noisy:
                column = "noisy" if "noisy" in row.line.cells else "counts"
                raise row.line.error(column, "the value is missing")
        values = {1.0: observables.centre(self.observable)}  # a constant needs no measurement
        for factor in sorted({factor for term in self.terms for factor in term.row.noisy}):
            total = self.noisy_at(factor)
            if total is not None:
                values[factor] = total
        return values

    @property
    def pauli_values(self) -> Mapping[str, float]:
        """The measured value of each Pauli string, by its label, where the table gives it."""
        values: dict[str, float] = {}
        for row in self._measured_rows():
            if row.pauli_values:
                values |= row.pauli_values
            elif len(row.observable) == 1:
                [(label, coefficient)] = row.observable.to_list()
                values[label] = row.noisy[1] / coefficient.real
        return values

    @property
    def symmetry(self) -> Symmetry | None:
        """The symmetry that its rows declare. Those in another basis may leave it out.

        Raises:
            InputError: Two of its rows declare different ones.
        """
        rows = [term.row for term in self.terms if term.row.symmetry]
        for row in rows:
            if row.symmetry != rows[0].symmetry:
                raise _difference(row.line, rows[0].line, "symmetry")
        return rows[0].symmetry if rows else None

    @property
    def postselected(self) -> Mapping[str, float]:
        """As `pauli_values`, from the shots that keep the symmetry, where counts show it."""
        return merge(term.row.postselected for term in self.terms)

    def noisy_at(self, factor: float) -> float | None:
        """Return its measured value at one noise factor, or None if a term lacks that."""
        return self.total(lambda row: row.noisy.get(factor))

    def column_total(self, column: str, sheet: Sheet) -> float | None:
        """Add up a column's numbers over the terms, or return None if one lacks its number."""
        return self.total(number_in(column, sheet))

    def total(self, value_of: RowValue) -> float | None:
        """Add up a value over the terms, or return None if one lacks it.

        A multiple of the identity among other terms needs no value.
        """
        total = 0.0
        for coefficient, row in self.terms:
            value = value_of(row)
            if value is None:
                if not _is_constant(row) or len(self.terms) == 1:
                    return None
                value = observables.centre(row.observable)
            total += coefficient * value
        return total

    def line_without(self, value_of: RowValue) -> Line:
        """Return the row for whose missing value `total` gives None."""
        lacking = (row.line for row in self._measured_rows() if value_of(row) is None)
        return next(lacking, self.line)

    def _measured_rows(self) -> list[ParsedRow]:
        return [term.row for term in self.terms if not _is_constant(term.row)]


def number_in(column: str, sheet: Sheet) -> RowValue:
    """Make a function that parses a row's number in a column of expectation values."""
    return lambda row: cells.number(row.line, column, sheet, may_be_large=row.may_be_large)


def read_estimates(sheet: Sheet, parser: RowParser, seed: int) -> list[Estimate]:
    """Parse all the rows, and combine those that make one estimate.

    The order of the estimates and their ids must not change between releases, since the keys of
    paid hardware jobs depend on them.
    """
    _check_groups(sheet)
    _check_total_gates(sheet, parser)
    rows = [parser.parse(line) for line in sheet.lines]
    if "noise_factor" in sheet.columns:
        rows = _merge_noise_factors(rows, sheet)
    if "coefficient" in sheet.columns:
        by_estimate = groupby(lambda row: (row.program.key, row.line["estimate"]), rows)
        sums = [_terms(rows_of_sum, sheet) for rows_of_sum in by_estimate.values()]
    else:
        sums = [[Term(1.0, row)] for row in rows]
    ids = np.random.default_rng(seed).integers(2**63, size=len(sums)).tolist()
    return [
        Estimate(sample_id, terms, _summed_observable(terms))
        for sample_id, terms in zip(ids, sums, strict=True)
    ]


def _is_constant(row: ParsedRow) -> bool:
    _, half_range = observables.extent(row.observable)
    return not half_range


def _check_groups(sheet: Sheet) -> None:
    """Refuse a table in which only some rows have a group."""
    ungrouped = [line for line in sheet.lines if not line["group"]]
    if 0 < len(ungrouped) < len(sheet.lines):
        raise ungrouped[0].error("group", "the value is missing, though other rows have one")


def _check_total_gates(sheet: Sheet, parser: RowParser) -> None:
    """Refuse too many gates over all rows, binding only the first row of each circuit."""
    total = 0
    for lines in groupby(lambda line: line["circuit"], sheet.lines).values():
        total += len(lines) * len(parser.programs.of(lines[0]).gates)
        if total > _MAX_TOTAL_GATES:
            raise lines[0].error(
                "circuit",
                f"with the {len(lines):,} rows of this circuit, the table passes the limit of "
                f"{_MAX_TOTAL_GATES:,} gates over all rows",
            )


def _merge_noise_factors(rows: Sequence[ParsedRow], sheet: Sheet) -> list[ParsedRow]:
    """Merge the rows of each measurement's noise factors into one row.

    Where a measurement was repeated, the nth rows of its factors belong together.
    """
    repeats: Counter[Hashable] = Counter()
    measurements: dict[Hashable, dict[float, ParsedRow]] = {}
    for row in rows:
        line = row.line
        factor = cells.required_number(line, "noise_factor", sheet)
        if factor <= 0:
            raise line.error("noise_factor", f"{line['noise_factor']} is not above 0")
        identity = row.program.key, *row.observable.to_list(), line["estimate"], line["group"]
        repeats[identity, factor] += 1
        measurements.setdefault((identity, repeats[identity, factor]), {})[factor] = row
    return [_merged(row_by_factor) for row_by_factor in measurements.values()]


def _merged(row_by_factor: Mapping[float, ParsedRow]) -> ParsedRow:
    """Return the row at noise factor 1, with the values of all the factors."""
    rows = list(row_by_factor.values())
    if 1 not in row_by_factor:
        raise rows[0].line.error(
            "noise_factor",
            "no row has this circuit and observable at noise factor 1. "
            "Every factor's row names the circuit as it was before folding",
        )
    _require_equal_cells(rows, "split")

    labels = [(row.line, row.ideal) for row in rows if row.ideal is not None]
    first_line, ideal = labels[0] if labels else (rows[0].line, None)
    for line, other in labels:
        if not np.isclose(other, labels[0][1], atol=_IDEAL_TOLERANCE):
            raise line.error("ideal", f"it differs from that of row {first_line.number}")

    noisy = {
        row_factor * column_factor: value
        for row_factor, row in row_by_factor.items()
        for column_factor, value in row.noisy.items()
    }
    return replace(row_by_factor[1], noisy=noisy, ideal=ideal)


def _terms(rows: Sequence[ParsedRow], sheet: Sheet) -> list[Term]:
    """Give the rows of one sum their coefficients."""
    _require_equal_cells(rows, "split")
    _require_equal_cells(rows, "group")
    return [
        Term(cells.required_number(row.line, "coefficient", sheet, may_be_large=True), row)
        for row in rows
    ]


def _require_equal_cells(rows: Sequence[ParsedRow], column: str) -> None:
    first = rows[0].line
    for row in rows:
        if row.line[column].lower() != first[column].lower():
            raise _difference(row.line, first, column)


def _difference(line: Line, first: Line, column: str) -> InputError:
    return line.error(
        column, f"it differs from that of row {first.number}, a part of the same estimate"
    )


def _summed_observable(terms: Sequence[Term]) -> SparsePauliOp:
    if len(terms) == 1 and terms[0].coefficient == 1:
        return terms[0].row.observable
    width = max(term.row.observable.num_qubits for term in terms)
    strings = [
        (letters, qubits, coefficient * weight)
        for coefficient, row in terms
        for letters, qubits, weight in row.observable.to_sparse_list()
    ]
    return SparsePauliOp.from_sparse_list(strings, width).simplify(atol=0)
