"""Reads the `circuit` column of a table, and binds each circuit's parameters from its row.

A cell holds the name of an OpenQASM or QPY file, OpenQASM itself, or a `QuantumCircuit`.
"""

import functools
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qembench import InputError, read_bytes, read_text
from qembench_qem.circuits import limits, sizes
from qembench_qem.circuits.program import Program
from qembench_qem.tables import cells, qasm, qpy
from qembench_qem.tables.sheet import Line, Sheet

_CHECKED_WHEN_PLANNING = 20  # circuits; so few that a run answered from the store stays quick


class CircuitFile(NamedTuple):
    """A file that a cell names. In "all.qpy#2", `number` is 2: the file's third circuit."""

    path: Path
    number: int | None


class FileContents(NamedTuple):
    """The circuits of a file. `physical` is as in `Program.of`."""

    circuits: Sequence[QuantumCircuit]
    physical: bool | None


class _Template(NamedTuple):
    """A cell's circuit before binding, and the column that holds each of its parameters."""

    circuit: QuantumCircuit
    physical: bool | None
    parameter_columns: Mapping[Parameter, str]


def circuit_file(cell: str, folder: Path) -> CircuitFile | None:
    """Return the file that a cell names, relative to `folder`, or None if it holds OpenQASM."""
    if ";" in cell and re.search(r"\b(OPENQASM|qreg|qubit)\b", cell):
        return None
    name = cell.replace("\\", "/")
    numbered = re.fullmatch(r"(.*?)\s*#\s*(\d+)", name)
    if numbered and not os.path.isfile(folder / name):  # noqa: PTH113, which raises on a long name
        return CircuitFile(folder / numbered[1], int(numbered[2]))
    return CircuitFile(folder / name, None)


def check_first_circuits(sheet: Sheet) -> None:
    """Refuse a table at once, before any worker starts, if an early circuit is past a limit.

    Only the sizes that the circuits declare are read. Any other fault is left for `Programs`.
    """
    first_lines: dict[str, Line] = {}
    for line in sheet.lines:
        first_lines.setdefault(line["circuit"], line)
        if len(first_lines) == _CHECKED_WHEN_PLANNING:
            break
    for cell, line in first_lines.items():
        try:
            _check_declared_size(cell, sheet.folder)
        except limits.LimitError as error:
            raise _row_error(error, line) from None
        except ValueError:
            continue


def _check_declared_size(cell: str, folder: Path) -> None:
    file = circuit_file(cell, folder)
    if file is None:
        qasm.check_size(cell, folder)
        return
    data = read_bytes(file.path, max_bytes=limits.MAX_BYTES)
    if data.startswith(qpy.SIGNATURE):
        qpy.check_size(data)
    else:
        qasm.check_size(read_text(file.path, max_bytes=limits.MAX_BYTES), file.path.parent)


class Programs:
    """The circuits of one table. Each file is read once, and bound once for each set of values.

    Attributes:
        columns: The columns that have given a parameter its value so far.
    """

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._contents_of = functools.cache(read_file)
        self._template_of = functools.cache(self._read_cell)
        self._programs: dict[tuple[object, ...], Program] = {}
        self.columns: set[str] = set()

    def of(self, line: Line) -> Program:
        """Return a row's circuit, bound and unrolled.

        Raises:
            InputError: The circuit cannot be used. The message names the row and the cause.
        """
        cell = line["circuit"]
        if not cell:
            raise line.error("circuit", "the value is missing")
        try:
            template = self._template_of(cell)
        except ValueError as error:
            raise _row_error(error, line) from None

        values = {
            parameter: cells.angle(line, column, self._sheet)
            for parameter, column in template.parameter_columns.items()
        }
        key = (cell, *values.values())
        if key not in self._programs:
            try:
                bound = template.circuit.assign_parameters(values) if values else template.circuit
                self._programs[key] = Program.of(bound, physical=template.physical)
            except (ValueError, ZeroDivisionError) as error:
                raise _row_error(error, line) from None
        return self._programs[key]

    def _read_cell(self, cell: str) -> _Template:
        circuit, physical = self._circuit_in(cell)
        if circuit.num_parameters:
            sizes.check_size(circuit)  # Binding copies every nested definition.
        parameter_columns = {}
        for parameter in circuit.parameters:
            column = self._sheet.column(parameter.name)
            if column:
                parameter_columns[parameter] = column
                self.columns.add(column)
        return _Template(circuit, physical, parameter_columns)

    def _circuit_in(self, cell: str) -> tuple[QuantumCircuit, bool | None]:
        """Return a cell's circuit, and the `physical` for `Program.of`."""
        if cell in self._sheet.objects:
            circuit = self._sheet.objects[cell]
            if not isinstance(circuit, QuantumCircuit):
                raise ValueError("it is not a QuantumCircuit, OpenQASM or the name of a file")
            return circuit, None
        file = circuit_file(cell, self._sheet.folder)
        if file is None:
            return qasm.parse(cell, self._sheet.folder)
        contents = self._contents_of(file.path)
        return pick(contents.circuits, file), contents.physical


def _row_error(error: Exception, line: Line) -> InputError:
    """Return the error with its row, and with its cell unless that is long or named already."""
    cell = line["circuit"]
    message = str(error)
    if "unbound" in message:
        message += ", or give each a column of its name"
    if not isinstance(error, InputError) and ";" not in cell:
        message = f"{cell}: {message}"
    return line.error("circuit", message)


def read_file(path: Path) -> FileContents:
    """Read an OpenQASM or QPY file, which may be gzipped."""
    data = read_bytes(path, max_bytes=limits.MAX_BYTES)
    if data.startswith(qpy.SIGNATURE) or path.name.lower().endswith((".qpy", ".qpy.gz")):
        return FileContents(qpy.parse(data, path), physical=None)
    circuit, physical = qasm.parse(read_text(path, max_bytes=limits.MAX_BYTES), path.parent)
    return FileContents([circuit], physical)


def pick(circuits: Sequence[QuantumCircuit], file: CircuitFile) -> QuantumCircuit:
    """Return the circuit with the cell's number, or the only one if the cell has no number."""
    if file.number is None and len(circuits) == 1:
        return circuits[0]
    if file.number is not None and file.number < len(circuits):
        return circuits[file.number]
    if not circuits:
        raise ValueError("it holds no circuit")
    name = file.path.name
    raise ValueError(
        f"it holds {len(circuits)} circuits, and a row takes one: "
        f"{name}#0 to {name}#{len(circuits) - 1}"
    )
