"""The user's own Aer noise model, from the object or from the JSON of its `to_dict`."""

import functools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Instruction
from qiskit.circuit.library import PauliGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, Kraus
from qiskit.transpiler import TranspilerError
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError

from qembench import InputError, Skip, note, read_text
from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import STANDARD, Gate
from qembench_qem.noise.model import Noise

_Key = tuple[str, tuple[int, ...] | None]  # an instruction, and its qubits unless it is for all


def own_noise(model: NoiseModel | Path, line: Sequence[int]) -> Noise:
    """The model on these of its qubits, renumbered from 0."""
    try:
        fields = json.loads(read_text(model)) if isinstance(model, Path) else model.to_dict()
        errors, misreads = _errors(fields["errors"], set(line))
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, QiskitError) as fault:
        where = (
            f"{model} is not the JSON of an Aer NoiseModel's to_dict"
            if isinstance(model, Path)
            else "the noise model cannot be read"
        )
        raise InputError(f"{where}: {type(fault).__name__}: {fault}") from None
    noisy = {name for name, _ in errors}
    basis = _basis(noisy | set(fields.get("basis_gates", ())))

    def find(table: Mapping[_Key, Any], name: str, qubits: tuple[int, ...]) -> Any:
        physical = tuple(line[qubit] for qubit in qubits)
        return table.get((name, physical), table.get((name, None)))

    def error(name: str, qubits: tuple[int, ...]) -> QuantumError | None:
        found = find(errors, gates.family(name), qubits)
        if found is None and len(qubits) == 2 and name in noisy:
            note(f"The noise model has no error for {name} on some of the qubits that it acts on.")
        if found is None and gates.is_delay(name):
            note("Delays cost nothing: the noise model lists no error for them.")
        return found

    @functools.lru_cache(maxsize=4096)
    def native(gate: Gate) -> Sequence[Gate]:
        if gate.name in basis or gates.is_delay(gate.name):
            return [gate]
        values = dict(zip(STANDARD[gate.name].params, gate.params, strict=True))
        bound = _translated(gate.name, basis).assign_parameters(values, strict=False)
        return gates.moved(gates.read(bound), dict(enumerate(gate.qubits)))

    readout = [
        _misread(find(errors, "measure", (qubit,)), find(misreads, "measure", (qubit,)))
        for qubit in range(len(line))
    ]
    identity = {"name": "an Aer noise model" if errors or misreads else "noiseless"}
    return Noise(error=error, readout=np.array(readout), native=native, identity=identity)


def _errors(
    entries: Sequence[Mapping[str, Any]], wanted: set[int]
) -> tuple[dict[_Key, QuantumError], dict[_Key, NDArray[np.float64]]]:
    errors: dict[_Key, QuantumError] = {}
    misreads: dict[_Key, NDArray[np.float64]] = {}
    for entry in entries:
        places = [tuple(q) for q in entry.get("gate_qubits", ()) if wanted.issuperset(q)]
        if "gate_qubits" in entry and not places:
            continue
        keys = [(name, q) for name in entry["operations"] for q in places or [None]]  # type: ignore[list-item]
        if entry["type"] == "qerror":
            chances = zip(map(_circuit, entry["instructions"]), entry["probabilities"], strict=True)
            error = QuantumError(_equally_wide(list(chances)))
            errors |= {k: errors[k].compose(error) if k in errors else error for k in keys}
        elif (misread := ReadoutError(entry["probabilities"])).number_of_qubits == 1:
            misreads |= dict.fromkeys(keys, misread.probabilities)
        else:
            raise InputError("readout errors must be given qubit by qubit")
    return errors, misreads


def _circuit(steps: Sequence[Mapping[str, Any]]) -> QuantumCircuit:
    circuit = QuantumCircuit(1 + max((max(step["qubits"]) for step in steps), default=0))
    for step in steps:
        circuit.append(_instruction(step["name"], step.get("params", ())), step["qubits"])
    return circuit


def _equally_wide(
    terms: Sequence[tuple[QuantumCircuit, float]],
) -> list[tuple[QuantumCircuit, float]]:
    width = max(circuit.num_qubits for circuit, _ in terms)
    return [(QuantumCircuit(width).compose(circuit), chance) for circuit, chance in terms]


def _instruction(name: str, params: Sequence[Any]) -> Instruction:
    if name == "pauli":
        return PauliGate(*params)
    if name == "kraus":
        return Kraus(list(map(_matrix, params))).to_instruction()
    if name == "unitary":
        return UnitaryGate(_matrix(params[0]))
    return Gate(name, (), tuple(params)).operation()


def _matrix(given: Any) -> NDArray[np.complex128]:
    """JSON holds a complex number as a pair, or as text."""
    matrix = np.array(given).astype(np.complex128)
    return matrix @ [1, 1j] if matrix.ndim == 3 else matrix


def _basis(noisy: set[str]) -> tuple[str, ...]:
    """As in Aer: the gates with errors, and its own few. CX yields to a noisy two-qubit gate."""
    own = {name for name in noisy if name in STANDARD and STANDARD[name].num_qubits < 3}
    plain = set() if any(STANDARD[name].num_qubits == 2 for name in own) else {"cx"}
    return tuple(sorted({"id", "rz", "sx"} | own | plain))


@functools.cache
def _translated(name: str, basis: tuple[str, ...]) -> QuantumCircuit:
    circuit = QuantumCircuit(STANDARD[name].num_qubits)
    circuit.append(STANDARD[name], circuit.qubits)
    try:
        return transpile(circuit, basis_gates=list(basis), optimization_level=0)
    except TranspilerError:
        raise Skip(f"needs {name}, which the noise model's gates cannot make") from None


def _misread(before: QuantumError | None, confusion: NDArray[np.float64] | None) -> list[float]:
    """An error on `measure` acts before it, so it adds to the readout error."""
    chances = np.eye(2)
    if before is not None:
        channel = before.to_quantumchannel()
        chances = np.array(
            [DensityMatrix.from_label(b).evolve(channel).probabilities() for b in "01"]
        )
    chances = chances if confusion is None else chances @ confusion
    return [chances[0, 1], chances[1, 0]]
