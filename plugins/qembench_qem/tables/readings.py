"""What one row says: a circuit, an observable, and its values."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import Caution, note
from qembench_qem.circuits import observables
from qembench_qem.tables import cells, counts, paulis, positions
from qembench_qem.tables.circuits import Program, Programs
from qembench_qem.tables.sheet import Line, Sheet

_MEASURED = re.compile(r"(noisy|counts)(?:_x(\d+(?:[.,]\d+)?))?")
_ROUNDING, _CORRECTION = 1e-3, 0.25  # how far past its range a value may be, of half that range


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """Values are those of `observable`, without the row's coefficient.

    Attributes:
        mirrored: The observable if its strings were meant in the other order, where that fits.
        noisy: By noise factor.
        strings: The noisy value of each Pauli string, by its label, where it is known.
    """

    line: Line
    program: Program
    observable: SparsePauliOp
    mirrored: SparsePauliOp | None
    shots: int | None
    ideal: float | None
    noisy: Mapping[float, float] = field(default_factory=dict)
    strings: Mapping[str, float] = field(default_factory=dict)

    @property
    def large(self) -> bool:
        return _is_large(self.observable)


def measured_columns(sheet: Sheet) -> dict[str, float]:
    """With the noise factor of each. `noisy` comes after `counts`, and so prevails."""
    found = sorted(filter(None, map(_MEASURED.fullmatch, sheet.columns)), key=lambda m: m[1])
    return {each[0]: float((each[2] or "1").replace(",", ".")) for each in found}


class Reader:
    def __init__(
        self, sheet: Sheet, *, qubits: positions.Qubits | None, order: paulis.Order, replay: bool
    ) -> None:
        self._sheet, self._qubits, self._order = sheet, qubits, order
        self._columns = measured_columns(sheet) if replay else {}
        self._placed: dict[object, tuple[SparsePauliOp, SparsePauliOp | None]] = {}
        self.programs = Programs(sheet)

    def read(self, line: Line) -> Reading:
        program = self.programs.of(line)
        mapped = program.measured or program.physical
        key = line["observable"], line["circuit"] if mapped else program.width
        if key not in self._placed:
            self._placed[key] = self._place(line, program)
        observable, mirrored = self._placed[key]
        shots = cells.shots(line, self._sheet)
        noisy: dict[float, float] = {}
        strings: dict[str, float] = {}
        for column, factor in self._columns.items():
            if counts.holds_counts(line[column]) or (
                column.startswith("counts") and cells.has(line, column)
            ):
                values, counted = self._counted(line, column, observable, program)
                noisy[factor] = float(observable.coeffs.real @ values)
                if factor == 1:
                    strings = dict(zip(observable.paulis.to_labels(), values.tolist(), strict=True))
                    if shots and counted and shots != counted:
                        note(
                            "Where shots differs from the total of the counts, that total is used."
                        )
                    shots = counted or shots
            elif (value := self._bounded(line, column, observable, _CORRECTION)) is not None:
                if abs(noisy.get(factor, value) - value) > _ROUNDING:
                    note(Caution(f"{column} and the counts disagree; {column} is used."))
                    strings = {}
                noisy[factor] = value
        return Reading(
            line=line,
            program=program,
            observable=observable,
            mirrored=mirrored,
            shots=shots,
            ideal=self._bounded(line, "ideal", observable, _ROUNDING),
            noisy=noisy,
            strings=strings,
        )

    def _place(self, line: Line, program: Program) -> tuple[SparsePauliOp, SparsePauliOp | None]:
        if not (cell := line["observable"]):
            raise line.error("observable", "the value is missing")
        given = self._sheet.objects.get(cell, cell)
        try:
            written = paulis.read(given, self._order)
        except ValueError as error:
            raise line.error("observable", str(error)) from None
        try:
            observable = positions.place(written, program, self._qubits)
        except ValueError as error:
            raise line.error("observable", f"{cell[:40]}{'…' * (len(cell) > 40)} {error}") from None
        other = paulis.read(given, "first" if self._order == "qiskit" else "qiskit")
        if other != written and written.width:
            with suppress(ValueError):
                return observable, positions.place(other, program, self._qubits, warn=False)
        return observable, None

    def _counted(
        self, line: Line, column: str, observable: SparsePauliOp, program: Program
    ) -> tuple[NDArray[np.float64], int | None]:
        try:
            found = counts.read_counts(line[column], self._sheet.folder)
            values = counts.string_values(found, observable, program, self._order)
        except ValueError as error:
            raise line.error(column, str(error)) from None
        return values, counts.shots_of(found)

    def _bounded(
        self, line: Line, column: str, observable: SparsePauliOp, slack: float
    ) -> float | None:
        if not cells.has(line, column):
            return None
        centre, reach = observables.extent(observable)
        value = cells.required_value(line, column, self._sheet, large=_is_large(observable))
        excess = abs(value - centre) - reach
        bounds = f"{centre - reach:g} to {centre + reach:g}, the range of {line['observable'][:40]}"
        if excess > slack * (reach or abs(centre)) + 1e-9:
            raise line.error(
                column,
                f"{line[column]} is outside {bounds}. A row holds the value of its own observable, "
                "without any coefficient; for an energy, write the whole sum as the observable",
            )
        if excess > 0.05 * reach + 1e-9 and slack > _ROUNDING:
            note(Caution("some noisy values are outside their range. Were they mitigated already?"))
        return value


def _is_large(observable: SparsePauliOp) -> bool:
    return bool(np.abs(observable.coeffs).sum() >= 1000)
