"""A table's rows as samples."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qembench import InputError
from qembench.mitigation import Sample
from qembench_qem import gates
from qembench_qem.tables import cells
from qembench_qem.tables.circuits import read_circuit
from qembench_qem.tables.sheet import Line, Sheet

_DEFAULT_SHOTS = 10_000
_MAX_TOTAL_GATES = 50_000_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """A row that has been read. Equal circuits are one object, wherever they came from."""

    line: Line
    sample: Sample
    group: str | int


def read_estimates(sheet: Sheet, seed: int, shots: int | None) -> list[Estimate]:
    """`shots`, if given, overrides the column."""
    ids = np.random.default_rng(seed).integers(2**63, size=len(sheet.lines)).tolist()
    commas = any("," in line[name] for line in sheet.lines for name in ("noisy", "ideal"))
    grouped = any(line["group"] for line in sheet.lines)
    observable = functools.cache(SparsePauliOp)
    estimates = []
    for line, circuit, account in zip(sheet.lines, _circuits(sheet), ids, strict=True):
        if grouped and not line["group"]:
            raise line.error("group", "the value is missing, though other rows have one")
        sample = Sample(
            id=account,
            circuit=circuit,
            observable=observable(cells.pauli(line, circuit.num_qubits)),
            shots=shots or cells.shots(line, "," if commas else ".") or _DEFAULT_SHOTS,
        )
        estimates.append(Estimate(line, sample, line["group"] or id(circuit)))
    return estimates


def _circuits(sheet: Sheet) -> Sequence[QuantumCircuit]:
    by_cell: dict[str, QuantumCircuit] = {}
    by_content: dict[bytes, QuantumCircuit] = {}
    total = 0
    for line in sheet.lines:
        cell = line["circuit"]
        if not cell:
            raise line.error("circuit", "the value is missing")
        if cell not in by_cell:
            try:
                circuit, width = read_circuit(cell, sheet.path.parent)
            except ValueError as error:
                named = isinstance(error, InputError) or ";" in cell
                raise line.error("circuit", f"{error}" if named else f"{cell}: {error}") from None
            key = gates.digest(circuit, width)
            if key not in by_content:
                by_content[key] = gates.build(circuit, width)
            by_cell[cell] = by_content[key]
        if (total := total + len(by_cell[cell])) > _MAX_TOTAL_GATES:
            raise line.error(
                "circuit", f"the rows so far pass {_MAX_TOTAL_GATES:,} gates, the limit"
            )
    return [by_cell[line["circuit"]] for line in sheet.lines]
