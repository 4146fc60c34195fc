"""Parses one row of a table: its circuit, its observable, and its measured and ideal values."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qembench import Caution, note
from qembench.mitigation import Symmetry
from qembench_qem.circuits import observables
from qembench_qem.circuits.program import Program
from qembench_qem.tables import cells, paulis, positions, symmetries
from qembench_qem.tables.bit_layouts import pauli_expectations, postselected_expectations
from qembench_qem.tables.circuits import Programs
from qembench_qem.tables.counts_cells import CountsReader, holds_counts
from qembench_qem.tables.sheet import Line, Sheet

# How far a value may lie outside its observable's range, as a share of half that range.
_IDEAL_TOLERANCE = 1e-3  # for rounding
_NOISY_TOLERANCE = 0.25  # for readout correction, which can overshoot
_NOISY_WARNING_TOLERANCE = 0.05

_AGREEMENT_TOLERANCE = 1e-3  # between a row's noisy value and its counts, for rounding
_SHOWN_CHARACTERS = 40  # of an observable, in messages


@dataclass(frozen=True, kw_only=True, eq=False)
class ParsedRow:
    """What one row says. Its values are those of `observable`, without the row's coefficient.

    Attributes:
        observable: On the qubits of `program`.
        reversed_observable: What it would be if its Pauli strings were meant in the other qubit
            order, or None if that is the same or does not fit the circuit.
        noisy: The measured value at each noise factor.
        pauli_values: The measured value of each Pauli string, by its label, if counts give them.
        symmetry: What its `symmetry` cell declares, on the qubits of `program`.
        postselected: As `pauli_values`, from the shots that keep the symmetry, if counts show it.
    """

    line: Line
    program: Program
    observable: SparsePauliOp
    reversed_observable: SparsePauliOp | None
    shots: int | None
    ideal: float | None
    noisy: Mapping[float, float]
    pauli_values: Mapping[str, float]
    symmetry: Symmetry | None
    postselected: Mapping[str, float]

    @property
    def may_be_large(self) -> bool:
        """Whether its values can reach a thousand, and so may have thousands separators."""
        return _may_be_large(self.observable)


class _Observable(NamedTuple):
    """A row's observable in the table's qubit order and in the other one, and its symmetry."""

    as_written: SparsePauliOp
    reversed: SparsePauliOp | None
    symmetry: Symmetry | None


@dataclass
class _Measurements:
    """What a row's measured columns say, in the fields of `ParsedRow`."""

    shots: int | None
    noisy: dict[float, float] = field(default_factory=dict)
    pauli_values: dict[str, float] = field(default_factory=dict)
    postselected: dict[str, float] = field(default_factory=dict)


class RowParser:
    """Parses the rows of one sheet, and each distinct circuit and observable only once.

    Attributes:
        programs: Gives each row's circuit.
    """

    def __init__(
        self, sheet: Sheet, *, qubits: positions.Qubits | None, order: paulis.Order, replay: bool
    ) -> None:
        """`qubits` and `order` are the task's. Measured values are read only to `replay` them."""
        self.programs = Programs(sheet)
        self._sheet = sheet
        self._qubits = qubits
        self._order = order
        self._measured_columns = sheet.measured_columns if replay else {}
        self._counts = CountsReader(sheet)
        self._has_symmetries = symmetries.is_declared(sheet)
        self._observables: dict[tuple[str, str, str | int], _Observable] = {}

    def parse(self, line: Line) -> ParsedRow:
        """Parse one row.

        Raises:
            InputError: A cell is malformed, or does not fit the row's circuit.
        """
        program = self.programs.of(line)
        # Without measurements or a layout, an observable's qubits depend on the width alone.
        circuit_key = line["circuit"] if program.measured or program.physical else program.width
        key = line["observable"], line["symmetry"], circuit_key
        if key not in self._observables:
            self._observables[key] = self._parse_observable(line, program)
        observable = self._observables[key]
        measurements = self._parse_measurements(line, observable, program)
        return ParsedRow(
            line=line,
            program=program,
            observable=observable.as_written,
            reversed_observable=observable.reversed,
            shots=measurements.shots,
            ideal=self._value_in_range(line, "ideal", observable.as_written),
            noisy=measurements.noisy,
            pauli_values=measurements.pauli_values,
            symmetry=observable.symmetry,
            postselected=measurements.postselected,
        )

    def _parse_observable(self, line: Line, program: Program) -> _Observable:
        """Parse the observable and any symmetry, and put them on the circuit's qubits."""
        cell = line["observable"]
        if not cell:
            raise line.error("observable", "the value is missing")
        text_or_operator = self._sheet.objects.get(cell, cell)
        try:
            pauli_sum = paulis.read(text_or_operator, self._order)
        except ValueError as error:
            raise line.error("observable", str(error)) from None
        try:
            observable = positions.place(pauli_sum, program, self._qubits)
        except ValueError as error:
            raise line.error("observable", f"{_shortened(cell)} {error}") from None

        reversed_sum = paulis.read(text_or_operator, paulis.OTHER_ORDER[self._order])
        reversed_observable = None
        if reversed_sum != pauli_sum and pauli_sum.width:
            with suppress(ValueError):
                reversed_observable = positions.place(
                    reversed_sum, program, self._qubits, warn=False
                )

        symmetry = None
        if self._has_symmetries:
            qubits = self._qubits or positions.default_meaning(pauli_sum, program)
            symmetry = symmetries.parse(line, self._sheet, program, self._order, qubits)
        if symmetry and max(symmetry.qubits) >= observable.num_qubits:
            raise line.error(
                "symmetry", f"it names qubit {max(symmetry.qubits)}, which its circuit does not use"
            )
        return _Observable(observable, reversed_observable, symmetry)

    def _parse_measurements(
        self, line: Line, observable: _Observable, program: Program
    ) -> _Measurements:
        """Read the shots and every measured column. A value prevails over counts beside it."""
        measurements = _Measurements(cells.shots(line, self._sheet))
        for column, factor in self._measured_columns.items():
            if not cells.has_value(line, column):
                continue
            if column.startswith("counts") or holds_counts(line[column], self._sheet):
                self._add_counts(measurements, line, column, observable, program)
                continue
            value = self._value_in_range(line, column, observable.as_written)
            assert value is not None
            if abs(measurements.noisy.get(factor, value) - value) > _AGREEMENT_TOLERANCE:
                note(Caution(f"{column} and the counts disagree; {column} is used."))
                measurements.pauli_values = {}
                measurements.postselected = {}
            measurements.noisy[factor] = value
        return measurements

    def _add_counts(
        self,
        measurements: _Measurements,
        line: Line,
        column: str,
        parsed: _Observable,
        program: Program,
    ) -> None:
        """Record the value that a cell's counts give and, at noise factor 1, their details."""
        observable, factor = parsed.as_written, self._measured_columns[column]
        labels = observable.paulis.to_labels()
        counts_of = line["counts_of"] if cells.has_value(line, "counts_of") else ""
        try:
            counts = self._counts.read(line[column])
            values = pauli_expectations(counts, observable, program, self._order, counts_of)
            if parsed.symmetry and factor == 1:
                kept_values = postselected_expectations(
                    counts, observable, program, self._order, counts_of, parsed.symmetry
                )
                if kept_values is not None:
                    measurements.postselected = dict(zip(labels, kept_values.tolist(), strict=True))
        except ValueError as error:
            raise line.error(column, str(error)) from None
        if min(counts.weights.values()) < 0:
            note("Some counts are quasi-probabilities, so their values are mitigated already.")

        measurements.noisy[factor] = float(observable.coeffs.real @ values)
        if factor == 1:
            measurements.pauli_values = dict(zip(labels, values.tolist(), strict=True))
            if measurements.shots and counts.shots and measurements.shots != counts.shots:
                note("Where shots differs from the total of the counts, that total is used.")
            measurements.shots = counts.shots or measurements.shots

    def _value_in_range(self, line: Line, column: str, observable: SparsePauliOp) -> float | None:
        """Parse an ideal or a noisy value, and refuse one that the observable cannot have."""
        if not cells.has_value(line, column):
            return None
        value = cells.required_number(
            line, column, self._sheet, may_be_large=_may_be_large(observable)
        )
        centre, half_range = observables.extent(observable)
        excess = abs(value - centre) - half_range
        tolerance = _IDEAL_TOLERANCE if column == "ideal" else _NOISY_TOLERANCE
        if excess > tolerance * (half_range or abs(centre)) + 1e-9:
            raise line.error(
                column,
                f"{line[column]} is outside {centre - half_range:g} to {centre + half_range:g}, "
                f"the range of {_shortened(line['observable'])}. A row holds the value of its own "
                "observable, without any coefficient; for an energy, write the whole sum as the "
                "observable",
            )
        if column != "ideal" and excess > _NOISY_WARNING_TOLERANCE * half_range + 1e-9:
            note(Caution("some noisy values are outside their range. Were they mitigated already?"))
        return value


def _may_be_large(observable: SparsePauliOp) -> bool:
    return bool(np.abs(observable.coeffs).sum() >= 1000)


def _shortened(text: str) -> str:
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}…"
