"""Reads a user's Aer noise model, from the object or from the JSON of its `to_dict`.

The simulator runs only standard one- and two-qubit gates, without labels. So it cannot apply an
error that the model ties to anything else, and the user is warned of each such error.
"""

import functools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Delay, Instruction
from qiskit.circuit.library import PauliGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, Kraus, SuperOp
from qiskit.transpiler import PassManager, TranspilerError
from qiskit_aer.noise import (
    NoiseModel,
    PauliLindbladError,
    QuantumError,
    ReadoutError,
    RelaxationNoisePass,
)

from qembench import Caution, InputError, Skip, note, read_text
from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import STANDARD, Gate
from qembench_qem.circuits.unrolling import Replaced
from qembench_qem.noise.model import Noise

_Entry = Mapping[str, Any]  # one item of the list "errors" in `NoiseModel.to_dict`
_AER_DEFAULT_GATES = frozenset({"id", "rz", "sx"})  # with cx, the basis of an empty `NoiseModel`
_CACHED_GATES = 4096


class _Site(NamedTuple):
    """Where an error applies: a name or label, and physical qubits or None for all."""

    name: str
    qubits: tuple[int, ...] | None


def aer_noise(model: NoiseModel | Path, line: Sequence[int]) -> Noise:
    """Convert a noise model on the physical qubits `line`, which are renumbered from 0.

    Raises:
        InputError: The model cannot be read.
    """
    with _reading(model):
        fields = _fields(model)
        errors, confusions = _errors_on(fields["errors"], set(line))
    noisy_names = {site.name for site in errors}
    basis = _basis(noisy_names | set(fields.get("basis_gates", ())))
    relaxation = [noise_pass for noise_pass in _noise_passes(model) if _is_delay_pass(noise_pass)]

    def look_up(table: Mapping[_Site, Any], name: str, qubits: tuple[int, ...]) -> Any:
        """As in Aer, an error for particular qubits overrides one for all qubits."""
        physical = tuple(line[qubit] for qubit in qubits)
        return table.get(_Site(name, physical), table.get(_Site(name, None)))

    @functools.cache
    def delay_error(name: str, qubit: int) -> QuantumError | None:
        listed = look_up(errors, "delay", (qubit,))
        decay = _decay_during(Gate(name, (line[qubit],)), relaxation)
        if listed is None or decay is None:
            return decay if listed is None else listed
        return listed.compose(decay)

    def error(name: str, qubits: tuple[int, ...]) -> QuantumError | None:
        if gates.is_delay(name):
            after_delay = delay_error(name, qubits[0])
            if after_delay is None:
                note("Delays cost nothing: the noise model lists no error for them.")
            return after_delay
        after_gate = look_up(errors, name, qubits)
        if after_gate is None and len(qubits) == 2 and name in noisy_names:
            note(f"The noise model has no error for {name} on some of the qubits that it acts on.")
        return after_gate

    @functools.lru_cache(maxsize=_CACHED_GATES)
    def native(gate: Gate) -> Sequence[Gate]:
        if gate.name in basis or gates.is_delay(gate.name):
            return [gate]
        angles = dict(zip(STANDARD[gate.name].params, gate.params, strict=True))
        bound = _translated(gate.name, basis).assign_parameters(angles, strict=False)
        return gates.moved(gates.read(bound), dict(enumerate(gate.qubits)))

    readout = [
        _readout_errors(look_up(errors, "measure", site), look_up(confusions, "measure", site))
        for site in ((qubit,) for qubit in range(len(line)))
    ]
    identity = {"name": "an Aer noise model" if errors or confusions else "noiseless"}
    return Noise(error=error, readout=np.array(readout), native=native, identity=identity)


def unapplied_errors(
    model: NoiseModel | Path, replaced: Iterable[Replaced] | None
) -> list[Caution]:
    """Return a warning for each error that Aer would apply differently to the user's circuits.

    Args:
        model: The noise model, or a JSON file of one.
        replaced: The circuits' instructions that do not reach the device as they are. If the
            circuits are not known, pass None: every error that may be lost is then named.
    """
    warnings = [
        Caution(
            f"The errors that the noise model's {type(noise_pass).__name__} adds are left out of "
            "qembench's simulator and of the calibration that methods see."
        )
        for noise_pass in _noise_passes(model)
        if not _is_delay_pass(noise_pass)
    ]
    steps = None if replaced is None else list(replaced)
    if steps == []:
        return warnings  # without converting the model, which is slow for a large chip
    with _reading(model):
        entries = [entry for entry in _fields(model)["errors"] if entry["type"] != "roerror"]
        sites = {site for entry in entries for site in _sites(entry)}

    if steps is None:
        # `NoiseModel.from_backend` lists errors for reset, which no sample's circuit may hold.
        names = {site.name for site in sites} - {"reset"}
        return warnings + [_not_applied(name) for name in sorted(names) if not _is_simulated(name)]
    for step in steps:
        # Aer looks up a labelled instruction by its label alone.
        if sites & _sites_matching(step.label or step.name, step.qubits):
            warnings.append(_not_applied(step.label or step.name))
        elif _is_simulated(step.name) and sites & _sites_matching(step.name, step.qubits):
            warnings.append(
                Caution(
                    f"The {step.name} labelled {step.label!r} gets the noise model's error on "
                    f"{step.name}. Aer would give it none, since it goes by the label."
                )
            )
    return sorted(set(warnings))


def _not_applied(name: str) -> Caution:
    """Make the warning for an error that is left out."""
    return Caution(
        f"The noise model's error on {name!r} is not applied, so values may differ from Aer's. "
        "Circuits run as standard one- and two-qubit gates without labels or resets; "
        "put the error on those gates."
    )


def _sites_matching(name: str, qubits: tuple[int, ...]) -> set[_Site]:
    """Return the sites whose errors Aer would consider for an instruction."""
    return {_Site(name, tuple(qubits)), _Site(name, None)}


def _is_simulated(name: str) -> bool:
    """Say whether the simulator runs an instruction of this name, and so applies its error."""
    return name in STANDARD and name != "reset" and STANDARD[name].num_qubits in (1, 2)


@contextmanager
def _reading(model: NoiseModel | Path) -> Iterator[None]:
    """Turn whatever a malformed model raises into an `InputError` that names it."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, QiskitError) as fault:
        summary = "the noise model cannot be read"
        if isinstance(model, Path):
            summary = f"{model} is not the JSON of an Aer NoiseModel's to_dict"
        raise InputError(f"{summary}: {type(fault).__name__}: {fault}") from None


def _fields(model: NoiseModel | Path) -> Mapping[str, Any]:
    """Return the model in the form of `NoiseModel.to_dict`."""
    return json.loads(read_text(model)) if isinstance(model, Path) else model.to_dict()


def _sites(entry: _Entry) -> list[_Site]:
    """Return all the sites at which an entry's error applies."""
    if None in entry["operations"]:
        raise InputError(
            "the noise model has an error on a gate object without a label, which Aer cannot run "
            'either; name the gate instead, as in "cx"'
        )
    places = [tuple(qubits) for qubits in entry["gate_qubits"]] if "gate_qubits" in entry else None
    return [
        _Site(name, qubits)
        for name in entry["operations"]
        for qubits in ([None] if places is None else places)
    ]


def _errors_on(
    entries: Sequence[_Entry], wanted: set[int]
) -> tuple[dict[_Site, QuantumError], dict[_Site, NDArray[np.float64]]]:
    """Build the errors that the simulator can apply on the `wanted` physical qubits.

    No other is built, since an error on a whole layer of qubits could take exponential time.

    Returns:
        The quantum errors, and the readout errors as Aer's 2 × 2 matrices of probabilities.
    """
    errors: dict[_Site, QuantumError] = {}
    confusions: dict[_Site, NDArray[np.float64]] = {}
    for entry in entries:
        for site in _sites(entry):
            if not (_is_simulated(site.name) and wanted.issuperset(site.qubits or ())):
                continue
            if entry["type"] != "roerror":
                error = _quantum_error(entry, site.name)
                errors[site] = errors[site].compose(error) if site in errors else error
                continue
            readout_error = ReadoutError(entry["probabilities"])
            if readout_error.number_of_qubits == 1:
                confusions[site] = readout_error.probabilities
            else:
                note(
                    Caution(
                        f"The noise model's joint readout error on qubits {list(site.qubits or ())}"
                        " is not applied. Aer ignores it too; give readout errors qubit by qubit."
                    )
                )
    return errors, confusions


def _quantum_error(entry: _Entry, name: str) -> QuantumError:
    """Build an entry's error, as wide as the instruction `name` that it follows."""
    width = STANDARD[name].num_qubits
    terms = entry["instructions"]
    needed = 1 + max((q for term in terms for step in term for q in step["qubits"]), default=0)
    if needed > width:
        raise InputError(
            f"the noise model has a {needed}-qubit error on {name}, a {width}-qubit instruction"
        )
    if entry["type"] == "plerror":
        generators = [term[0]["params"][0].rjust(width, "I") for term in terms]
        return PauliLindbladError(generators, entry["rates"]).to_quantum_error()
    if entry["type"] != "qerror":
        raise ValueError(f"the error on {name} has the unknown type {entry['type']!r}")
    circuits = [_circuit(term, width) for term in terms]
    return QuantumError(list(zip(circuits, entry["probabilities"], strict=True)))


def _circuit(steps: Sequence[Mapping[str, Any]], width: int) -> QuantumCircuit:
    """Build one term of an error from Aer's list of its instructions."""
    circuit = QuantumCircuit(width)
    for step in steps:
        if step["name"] != "barrier":
            circuit.append(_instruction(step["name"], step.get("params", ())), step["qubits"])
    return circuit


def _instruction(name: str, params: Sequence[Any]) -> Instruction:
    """Build an instruction inside an error from its name and parameters."""
    if name == "pauli":
        return PauliGate(*params)
    if name == "kraus":
        return Kraus([_complex_matrix(matrix) for matrix in params]).to_instruction()
    if name == "unitary":
        return UnitaryGate(_complex_matrix(params[0]))
    if name not in STANDARD:
        raise InputError(
            f"an error of the noise model holds the instruction {name!r}, which is not a standard "
            "gate; give that error as Kraus operators, with QuantumError(Kraus(error))"
        )
    return Gate(name, (), tuple(params)).operation()


def _complex_matrix(given: Any) -> NDArray[np.complex128]:
    """Read a matrix of complex numbers, which JSON holds as pairs or as text."""
    matrix = np.array(given).astype(np.complex128)
    return matrix @ [1, 1j] if matrix.ndim == 3 else matrix


def _noise_passes(model: NoiseModel | Path) -> Sequence[Any]:
    """Return the transpiler passes by which a model adds further errors to a circuit.

    Aer offers no public access to them, and `to_dict` leaves them out, so a JSON file has none.
    """
    return getattr(model, "_custom_noise_passes", ())


def _is_delay_pass(noise_pass: object) -> bool:
    """Say whether a pass makes qubits decay in delays, like that of `from_backend`."""
    return isinstance(noise_pass, RelaxationNoisePass) and noise_pass._ops == (Delay,)


def _decay_during(delay: Gate, passes: Sequence[RelaxationNoisePass]) -> QuantumError | None:
    """Return the error that the passes add to a delay on a physical qubit, if any."""
    if not passes:
        return None
    circuit = QuantumCircuit(delay.qubits[0] + 1)
    circuit.append(delay.operation(), delay.qubits)
    try:
        noisy = PassManager(passes).run(circuit)
    except (IndexError, QiskitError):  # the model has no T1 for this qubit, or no length of dt
        return None
    added = QuantumCircuit(1)
    for step in noisy.data:
        if step.name != "delay":
            added.append(step.operation, [0])
    return QuantumError(Kraus(SuperOp(added))) if added.data else None


def _basis(noisy_names: set[str]) -> tuple[str, ...]:
    """Return the native gates: as in Aer, those with errors and a few that every model has.

    Unlike in Aer, cx is left out if another two-qubit gate has errors, so that it is not free.
    """
    basis = {name for name in noisy_names if name in STANDARD and STANDARD[name].num_qubits < 3}
    if not any(STANDARD[name].num_qubits == 2 for name in basis):
        basis.add("cx")
    return tuple(sorted(basis | _AER_DEFAULT_GATES))


@functools.cache
def _translated(name: str, basis: tuple[str, ...]) -> QuantumCircuit:
    """Return a standard gate in terms of the basis gates, with its angles left symbolic."""
    circuit = QuantumCircuit(STANDARD[name].num_qubits)
    circuit.append(STANDARD[name], circuit.qubits)
    try:
        return transpile(circuit, basis_gates=list(basis), optimization_level=0)
    except TranspilerError:
        raise Skip(f"needs {name}, which the noise model's gates cannot make") from None


def _readout_errors(
    before: QuantumError | None, confusion: NDArray[np.float64] | None
) -> list[float]:
    """Return a qubit's probabilities of reading 1 from |0⟩ and 0 from |1⟩.

    Args:
        before: The quantum error on `measure`. It acts before the measurement, so it adds to
            the readout error.
        confusion: The probability of each outcome (column) for each state (row).
    """
    probabilities = np.eye(2)
    if before is not None:
        channel = before.to_quantumchannel()
        probabilities = np.array(
            [DensityMatrix.from_label(bit).evolve(channel).probabilities() for bit in "01"]
        )
    if confusion is not None:
        probabilities = probabilities @ confusion
    return [probabilities[0, 1], probabilities[1, 0]]
