"""Measured counts as the values of an observable's strings."""

import ast
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import read_text
from qembench_qem.circuits import observables
from qembench_qem.tables.circuits import Program
from qembench_qem.tables.paulis import Order


def counts_file(cell: str, folder: Path) -> Path | None:
    named = cell.lower().endswith((".json", ".txt"))
    return folder / cell.replace("\\", "/") if named else None


def holds_counts(cell: str) -> bool:
    return cell.startswith(("{", "[(", "Counter(")) or counts_file(cell, Path()) is not None


def read_counts(cell: str, folder: Path) -> dict[str, float]:
    """JSON, or a dict as Python prints it. Probabilities are taken too."""
    file = folder / cell.replace("\\", "/")
    text = cell if cell.startswith(("{", "[", "Counter(")) else read_text(file)
    text = re.sub(r"\A\s*Counter\((.*)\)\s*\Z|np\.\w+\(([^()]*)\)", r"\1\2", text, flags=re.DOTALL)
    try:
        pairs = dict(_literal(text.strip())).items()
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        raise ValueError('it is not a JSON object of bitstrings, such as {"01": 480}') from None
    counts: dict[str, float] = {}
    for key, number in pairs:
        bits = re.sub(r"[\s_]", "", "".join(map(str, key)) if isinstance(key, tuple) else str(key))
        if isinstance(key, int) or not re.fullmatch("(0b)?[01]+|0x[0-9a-fA-F]+", bits):
            raise ValueError(f"{key!r} is not a bitstring")
        if number is None:  # Parquet gives every row the keys of all rows
            continue
        if type(number) not in (int, float) or not 0 <= number < math.inf:
            raise ValueError(f"the count of {key} is {number!r}")
        counts[bits.removeprefix("0b")] = counts.get(bits.removeprefix("0b"), 0) + number
    if not sum(counts.values()):
        raise ValueError("it holds no shots")
    return counts


def shots_of(counts: Mapping[str, float]) -> int | None:
    """None for probabilities."""
    whole = all(float(count).is_integer() for count in counts.values())
    lone_certainty = [type(count) for count in counts.values() if count == 1] == [float]
    total = round(sum(counts.values()))
    return total if whole and not (total == 1 and lone_certainty) else None


def string_values(
    counts: Mapping[str, float], observable: SparsePauliOp, program: Program, order: Order
) -> NDArray[np.float64]:
    letters = observables.letters(observable.paulis)
    if ((letters > 0) & (letters != letters.max(axis=0))).any():
        raise ValueError(
            "one set of counts cannot measure terms in different bases; "
            "give each term a row, with a coefficient column"
        )
    support = observables.support(observable)
    bit_of = _bits(counts, support, program, observable.num_qubits)
    if lacking := [qubit for qubit in support if qubit not in bit_of]:
        raise ValueError(
            f"the circuit does not measure qubit {lacking[0]}, which the observable needs"
        )
    outcomes = [
        int(key, 16) if key.startswith("0x") else int(key if order == "qiskit" else key[::-1], 2)
        for key in counts
    ]
    bits = np.array([[each >> bit_of[qubit] & 1 for qubit in support] for each in outcomes], int)
    weights = np.array(list(counts.values()), np.float64)
    return (1.0 - 2.0 * ((letters[:, support] > 0) @ bits.T % 2)) @ weights / weights.sum()


def _bits(
    counts: Mapping[str, float], support: list[int], program: Program, width: int
) -> dict[int, int]:
    """The bit that holds each qubit, by the first reading that has as many bits as the keys."""
    measured = {qubit: bit for bit, qubit in program.measured.items()}
    readings = [(program.clbits, measured)] if measured else []
    for qubits in (range(width), program.layout or (), support):
        readings.append((len(qubits), {qubit: bit for bit, qubit in enumerate(qubits)}))
    lengths = {len(key) for key in counts if not key.startswith("0x")}
    for size, bit_of in readings:
        if lengths <= {size}:
            return bit_of
    raise ValueError(
        f"its bitstrings have {' and '.join(map(str, sorted(lengths)))} bits, and the circuit "
        f"{width} qubits and {program.clbits} classical bits"
    )


def _literal(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return ast.literal_eval(text)
