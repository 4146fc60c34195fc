"""The circuit of each row: from a file, from the cell itself or from an object, and then bound."""

import functools
import os
import re
from collections.abc import Sequence
from pathlib import Path

from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter

from qembench import InputError, read_text
from qembench_qem.circuits import limits
from qembench_qem.circuits.program import Program
from qembench_qem.tables import cells, qasm
from qembench_qem.tables.sheet import Line, Sheet

__all__ = ["Program", "Programs", "circuit_file"]


def circuit_file(cell: str, folder: Path) -> tuple[Path, int | None] | None:
    """The file that a cell names, and the number after its #. None if it holds the program."""
    if ";" in cell and re.search(r"\b(OPENQASM|qreg|qubit)\b", cell):
        return None
    name = cell.replace("\\", "/")
    numbered = re.fullmatch(r"(.*?)\s*#\s*(\d+)", name)
    if numbered and not os.path.isfile(folder / name):  # noqa: PTH113, which raises on a long name
        return folder / numbered[1], int(numbered[2])
    return folder / name, None


class Programs:
    """Reads each file once, and binds it once for each set of values.

    Attributes:
        columns: Those that have served as parameters.
    """

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._file, self._source = functools.cache(_read_file), functools.cache(self._read_cell)
        self._bound: dict[tuple[object, ...], Program] = {}
        self.columns: set[str] = set()

    def of(self, line: Line) -> Program:
        if not (cell := line["circuit"]):
            raise line.error("circuit", "the value is missing")
        try:
            circuit, physical, names = self._source(cell)
        except ValueError as error:
            raise _named(error, line) from None
        values = {p: cells.angle(line, name, self._sheet) for p, name in names.items()}
        if (key := (cell, *values.values())) not in self._bound:
            try:
                bound = circuit.assign_parameters(values) if values else circuit
                self._bound[key] = Program.of(bound, physical=physical)
            except (ValueError, ZeroDivisionError) as error:
                raise _named(error, line) from None
        return self._bound[key]

    def _read_cell(self, cell: str) -> tuple[QuantumCircuit, bool | None, dict[Parameter, str]]:
        physical: bool | None = None
        if cell in self._sheet.objects:
            if not isinstance(circuit := self._sheet.objects[cell], QuantumCircuit):
                raise ValueError("it is not a QuantumCircuit, OpenQASM or the name of a file")
        elif named := circuit_file(cell, self._sheet.folder):
            circuits, physical = self._file(named[0])
            circuit = _pick(circuits, *named)
        else:
            circuit, physical = qasm.parse(cell, self._sheet.folder)
        names = {p: name for p in circuit.parameters if (name := self._sheet.column(p.name))}
        self.columns.update(names.values())
        return circuit, physical, names


def _named(error: Exception, line: Line) -> InputError:
    cell = line["circuit"]
    plain = isinstance(error, InputError) or ";" in cell
    hint = ", or give each a column of its name" * ("unbound" in str(error))
    return line.error("circuit", f"{error}{hint}" if plain else f"{cell}: {error}{hint}")


def _read_file(path: Path) -> tuple[list[QuantumCircuit], bool | None]:
    if path.suffix.lower() != ".qpy":
        circuit, physical = qasm.parse(read_text(path, max_bytes=limits.MAX_BYTES), path.parent)
        return [circuit], physical
    try:
        limits.check(path.stat().st_size, "bytes", limits.MAX_BYTES)
        with path.open("rb") as file:
            return qpy.load(file), None
    except Exception as error:  # a damaged file can fail anywhere in the decoder
        raise ValueError(f"cannot read {path} as QPY: {error}") from None


def _pick(circuits: Sequence[QuantumCircuit], path: Path, index: int | None) -> QuantumCircuit:
    if (len(circuits) != 1) if index is None else index >= len(circuits):
        raise ValueError(
            f"it holds {len(circuits)} circuits, and a row takes one: "
            f"{path.name}#0 to {path.name}#{len(circuits) - 1}"
        )
    return circuits[index or 0]
