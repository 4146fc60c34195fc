"""Reads the circuits and the observable that advice is asked for, in the forms that tables take."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import get_args

from qiskit import QuantumCircuit

from qembench import InputError
from qembench_qem.circuits import observables
from qembench_qem.circuits.placement import Use
from qembench_qem.circuits.program import Program
from qembench_qem.tables import circuits as circuit_cells
from qembench_qem.tables import paulis, positions, qasm

MAX_CIRCUITS = 20

_AMBIGUITY = (
    "Warning: the observable's numbers could mean the circuit's own qubits, those before "
    "transpiling, or its classical bits, which differ. The first that fits was taken. Say which "
    "with the option qubits: physical, virtual or measured."
)


def read(
    circuits: object, observable: object, qubits: positions.Qubits | None
) -> tuple[list[Use], list[str]]:
    """Return each circuit with the observable on its qubits, and any notes for the user.

    Args:
        circuits: A `QuantumCircuit`, OpenQASM, or the name of a file; or a list of them.
        observable: Text, a dict from Pauli labels to coefficients, or one of Qiskit's operators.
        qubits: What the observable's positions mean, as in a table.

    Raises:
        InputError: A circuit or the observable cannot be read, or they do not fit each other.
    """
    if qubits not in (None, *get_args(positions.Qubits)):
        raise InputError(f"qubits is physical, virtual or measured, not {qubits!r}")
    given = circuits if isinstance(circuits, list | tuple) else [circuits]
    programs = [program for circuit in given for program in _programs(circuit)]
    if not 1 <= len(programs) <= MAX_CIRCUITS:
        raise InputError(
            f"advice takes 1 to {MAX_CIRCUITS} circuits, not {len(programs)}; "
            "to compare methods on many, put them in a table for `qembench run`"
        )
    if isinstance(observable, dict):
        observable = " + ".join(f"{weight}*{label}" for label, weight in observable.items())
    try:
        written = paulis.read(observable)
    except ValueError as error:
        raise InputError(f"cannot read the observable: {error}") from None
    if not any(string and weight for string, weight in written.terms.items()):
        raise InputError("the observable is a constant, so there is nothing to measure")
    try:
        uses = [(program, positions.place(written, program, qubits)) for program in programs]
    except ValueError as error:
        raise InputError(f"the observable {error}") from None
    if qubits is None and any(_is_ambiguous(written, use) for use in uses):
        return uses, [_AMBIGUITY]
    return uses, []


def _is_ambiguous(written: paulis.PauliSum, use: Use) -> bool:
    """Return whether another meaning of the observable's positions fits too, and differs."""
    program, chosen = use
    for meaning in get_args(positions.Qubits):
        with suppress(ValueError):
            other = positions.place(written, program, meaning)
            if observables.sparse_text(other) != observables.sparse_text(chosen):
                return True
    return False


def _programs(circuit: object) -> Sequence[Program]:
    """Read one circuit, or all those of a QPY file that is named without a number."""
    if not isinstance(circuit, QuantumCircuit | str | os.PathLike):
        raise InputError(
            f"a circuit is a QuantumCircuit, OpenQASM or a file, not a {type(circuit).__name__}"
        )
    name = "the circuit"
    try:
        if isinstance(circuit, QuantumCircuit):
            return [Program.of(circuit)]
        file = circuit_cells.circuit_file(os.fspath(circuit), Path())
        if file is None:
            parsed, names_chip = qasm.parse(os.fspath(circuit), Path())
            return [Program.of(parsed, physical=names_chip)]
        name = os.fspath(circuit)
        in_file, physical = circuit_cells.read_file(file.path)
        if file.number is not None or not in_file:
            in_file = [circuit_cells.pick(in_file, file)]
        return [Program.of(each, physical=physical) for each in in_file]
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"cannot use {name}: {error}") from None
