"""Circuits from OpenQASM 2 or 3, in a file or in a cell, or from QPY."""

import math
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.quantum_info import Operator

from qembench import read_text
from qembench_qem import gates
from qembench_qem.gates import Gate

MAX_QUBITS = 2_000
MAX_GATES = 200_000
_MAX_BITS = 100_000
_MAX_BYTES = 2**25

_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)


def circuit_file(cell: str, folder: Path) -> Path | None:
    """The file that a cell names, or None if it holds the program itself."""
    if ";" in cell and re.search(r"\b(OPENQASM|qreg|qubit)\b", cell):
        return None
    return folder / cell.replace("\\", "/")


def read_circuit(cell: str, folder: Path) -> tuple[tuple[Gate, ...], int]:
    """The gates, without final measurements, and the number of qubits.

    Raises:
        ValueError: Says what is wrong with the circuit.
    """
    path = circuit_file(cell, folder)
    if path is None:
        circuit = _qasm(cell, folder)
    elif path.suffix.lower() == ".qpy":
        circuit = _qpy(path)
    else:
        circuit = _qasm(read_text(path, max_bytes=_MAX_BYTES), path.parent)
    if not circuit.num_qubits:
        raise ValueError("it is empty: it declares no qubit")
    _check_size(circuit.num_qubits, "qubits", MAX_QUBITS)
    _drop_final_measurements(circuit)
    try:
        read = gates.read(_with_standard_names(circuit), MAX_GATES)
    except RecursionError:
        raise ValueError("its gate definitions are nested too deeply") from None
    for gate in read:
        if not all(map(math.isfinite, gate.params)):
            raise ValueError(f"an angle of {gate.name} is not finite")
    return tuple(read), circuit.num_qubits


def _qasm(text: str, folder: Path) -> QuantumCircuit:
    code = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text).replace("\u00a0", " ")
    qubits = re.findall(r"\b(?:qreg\s+\w+|qubit)\s*\[\s*(\d+)", code)
    bits = re.findall(r"\b(?:creg\s+\w+|bit)\s*\[\s*(\d+)", code)
    wires = [int(wire) + 1 for wire in re.findall(r"\$(\d+)", code)]
    _check_size(max([sum(map(int, qubits)), *wires]), "qubits", MAX_QUBITS)
    _check_size(sum(map(int, bits)), "classical bits", _MAX_BITS)
    try:
        if re.search(r"\bOPENQASM\s+3|\bstdgates\.inc|\bqubit\s*\[", code):
            return qasm3.loads(code)
        return qasm2.loads(
            code,
            include_path=[folder],
            custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except Exception as error:  # the QASM 3 parser's errors share no base class
        detail = str(error).strip("'\"").replace("<input>:", "line ") or _syntax_error(error)
        raise ValueError(f"not valid OpenQASM: {detail}") from None


def _syntax_error(error: BaseException) -> str:
    cause = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
    token = getattr(cause, "offendingToken", None)
    return f"line {token.line}: unexpected {token.text!r}" if token else "a syntax error"


def _qpy(path: Path) -> QuantumCircuit:
    try:
        _check_size(path.stat().st_size, "bytes", _MAX_BYTES)
        with path.open("rb") as file:
            circuits = qpy.load(file)
    except Exception as error:  # a damaged file can fail anywhere in the decoder
        raise ValueError(f"cannot read {path} as QPY: {error}") from None
    if len(circuits) != 1:
        raise ValueError(f"{path} holds {len(circuits)} circuits; a row takes one")
    return circuits[0]


def _drop_final_measurements(circuit: QuantumCircuit) -> None:
    """Qiskit's own way copies gate definitions recursively, which can take exponential time."""
    used_later: set[object] = set()
    for place in reversed(range(len(circuit.data) if circuit.num_clbits else 0)):
        step = circuit.data[place]
        if step.name == "measure" and used_later.isdisjoint([*step.qubits, *step.clbits]):
            del circuit.data[place]
        elif step.name not in ("barrier", "delay"):
            used_later.update(step.qubits, step.clbits)


def _with_standard_names(circuit: QuantumCircuit) -> QuantumCircuit:
    """QASM files spell out gates such as `ecr`. One that does what its name says stays one gate."""
    for place, step in enumerate(circuit.data):
        if step.is_standard_gate() or step.is_parameterized():
            continue
        name = re.sub(r"_\d+$", "", step.name)
        standard = gates.STANDARD.get(name)
        if (
            standard is not None
            and step.operation.definition is not None
            and (standard.num_qubits, len(standard.params)) == (len(step.qubits), len(step.params))
        ):
            operation = Gate(name, (), tuple(step.params)).operation()
            if Operator(operation).equiv(Operator(step.operation)):
                circuit.data[place] = step.replace(operation=operation)
    return circuit


def _check_size(size: int, what: str, limit: int) -> None:
    if size > limit:
        raise ValueError(f"it has {size:,} {what}; the limit is {limit:,}")
