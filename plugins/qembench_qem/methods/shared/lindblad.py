"""Learns a sparse Pauli–Lindblad model of each native gate, by running the gate many times over.

This follows "Probabilistic error cancellation with sparse Pauli–Lindblad models on noisy quantum
processors". A gate's model has a rate for each Pauli on its qubits. A gate and its inverse show
only the product of two fidelities, which are taken to be equal, as in that paper.

Letters 0, 1, 2 and 3 stand for I, X, Y and Z. A Pauli on a gate's qubits (a, b) is numbered
letter(a) + 4 · letter(b).
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import nnls
from toolz import groupby

from qembench import Skip
from qembench.mitigation import Device, Sample
from qembench.state import SavedState
from qembench_qem.circuits import gates, references
from qembench_qem.circuits.gates import NOMINAL_ERRORS, Gate
from qembench_qem.methods.shared.readout_errors import measure_readout
from qembench_qem.noise.channels import COMMUTATION
from qembench_qem.tables.recorded import NOT_RECORDED

MIN_FIDELITY = 1e-6  # Noise with a lower Pauli fidelity cannot be inverted.

# A gate and its inverse are repeated until a shot expects this many errors, within a limit.
_TARGET_ERRORS = 0.5
_MAX_REPEATS = 150
_VIRTUAL_GATE_ERROR = 1e-12  # A gate with no more error than this is not learned.
_READOUT_SHARE = 0.1  # of the shots
_CIRCUITS_PER_BASIS = 4  # an eigenstate and its opposite, each with and without the repeats
_MIN_SIGNAL = 1e-3  # keeps ratios and logarithms finite


class NativeGate(NamedTuple):
    """A gate of the device on particular qubits."""

    name: str
    qubits: tuple[int, ...]


@dataclass(frozen=True)
class LearnedNoise:
    """A `Calibration` of the native gates that were learned. Any other gate counts as perfect.

    Attributes:
        fidelities: Each gate's Pauli fidelities, shape (4 ** its number of qubits,).
        readout: The probabilities of reading 1 from |0⟩ and 0 from |1⟩, shape (qubits, 2).
    """

    fidelities: Mapping[NativeGate, NDArray[np.float64]]
    readout: NDArray[np.float64]

    def state(self) -> dict[str, Any]:
        entries = [
            {"name": name, "qubits": list(map(int, qubits)), "fidelities": fidelities}
            for (name, qubits), fidelities in self.fidelities.items()
        ]
        return {"gates": entries, "readout": self.readout}

    @classmethod
    def from_state(cls, saved: SavedState) -> Self:
        """Check and load what `state` returned."""
        readout = saved.array("readout", (None, 2))
        fidelities = {}
        for entry in saved.sections("gates"):
            qubits = tuple(entry.values("qubits", int))
            if len(qubits) not in (1, 2) or not all(0 <= qubit < len(readout) for qubit in qubits):
                raise entry.error("qubits", f"must be one or two of the {len(readout)} qubits")
            gate = NativeGate(entry.value("name", str), qubits)
            shape = (4 ** len(qubits),)
            fidelities[gate] = entry.array("fidelities", shape, low=MIN_FIDELITY, high=1)
        return cls(fidelities, readout)

    @property
    def coupling(self) -> list[tuple[int, int]]:
        """The pairs of qubits that have a learned gate."""
        pairs = (gate.qubits for gate in self.fidelities if len(gate.qubits) == 2)
        return sorted({(min(pair), max(pair)) for pair in pairs})

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return the probability of any error after a gate."""
        return 1 - self.pauli_errors(name, qubits)[0]

    def pauli_errors(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        """Return the probability of each Pauli error after a gate, shape (4 ** len(qubits),)."""
        # A gate is learned together with its inverse, which a later part of a stack may run.
        inverse_name = name.removesuffix("dg") if name.endswith("dg") else f"{name}dg"
        fidelities = self.fidelities.get(NativeGate(name, qubits))
        if fidelities is None:
            perfect = np.ones(4 ** len(qubits))
            fidelities = self.fidelities.get(NativeGate(inverse_name, qubits), perfect)
        return COMMUTATION[len(qubits)] @ fidelities / len(fidelities)


def learn(samples: Sequence[Sample], device: Device, shots: int) -> LearnedNoise:
    """Learn the noise of the gates in these samples, and of readout, with this many shots in all.

    The device's calibration, if it has one, only suggests how often to repeat each gate.
    """
    if device.recorded:
        raise Skip(NOT_RECORDED)

    # Find the gates to learn. X is among them, since it prepares |1⟩ for measuring the readout.
    native_gates = _native_gates(samples, device)
    width = max(
        [sample.circuit.num_qubits for sample in samples]
        + [1 + max(gate.qubits) for gate in native_gates]
    )
    native_gates |= {NativeGate("x", (qubit,)) for qubit in range(width)}
    repeats = {gate: _repeat_count(gate, device) for gate in sorted(native_gates)}
    noisy_gates = [gate for gate, count in repeats.items() if count]
    layers = _parallel_layers(noisy_gates)

    circuit_count = sum(_CIRCUITS_PER_BASIS * 3 ** len(layer[0].qubits) for layer in layers)
    circuit_shots = int(shots * (1 - _READOUT_SHARE)) // max(circuit_count, 1)
    readout_shots = int(shots * _READOUT_SHARE) // 2
    if not (circuit_shots and readout_shots):
        raise Skip(
            f"needs more than {shots:,} shots to learn the noise of {len(noisy_gates)} gates"
        )

    fidelities = {}
    for layer in layers:
        layer_repeats = {gate: repeats[gate] for gate in layer}
        decays = _measure_decays(layer_repeats, width, device, circuit_shots)
        for gate, gate_decays in zip(layer, decays, strict=True):
            fidelities[gate] = _fit_fidelities(gate_decays, repeats[gate])
    gate_noise = LearnedNoise(fidelities, np.zeros((width, 2)))
    return replace(gate_noise, readout=measure_readout(device, width, readout_shots, gate_noise))


def _native_gates(samples: Sequence[Sample], device: Device) -> set[NativeGate]:
    """Return the gates that the device runs for these samples."""
    by_circuit = gates.per_circuit(
        lambda circuit: {(gate.name, gate.qubits) for gate in circuit},
        (sample.circuit for sample in samples),
    )
    return {
        NativeGate(*native)
        for name, qubits in set().union(*by_circuit)
        for native in device.native(name, qubits)
    }


def _repeat_count(gate: NativeGate, device: Device) -> int:
    """Return how often to run a gate and its inverse: never if it is virtual, as RZ is on chips."""
    calibration = device.calibration
    error = calibration.gate_error(*gate) if calibration else NOMINAL_ERRORS[len(gate.qubits)]
    if error > _VIRTUAL_GATE_ERROR:
        return int(np.clip(_TARGET_ERRORS / (2 * error), 1, _MAX_REPEATS))
    return 0


def _parallel_layers(native_gates: Iterable[NativeGate]) -> list[list[NativeGate]]:
    """Group gates to be learned together: those of one size that share no qubit."""
    all_layers = []
    for same_size in groupby(lambda gate: len(gate.qubits), native_gates).values():
        layers: list[list[NativeGate]] = []
        for gate in same_size:
            for layer in layers:
                if all(set(gate.qubits).isdisjoint(other.qubits) for other in layer):
                    layer.append(gate)
                    break
            else:
                layers.append([gate])
        all_layers += layers
    return all_layers


class _Experiment(NamedTuple):
    """One circuit of `_measure_decays`, which measures the same Paulis on each gate's qubits.

    Attributes:
        paulis: The numbers of those Paulis, shape (Paulis,).
        ideal: Their ideal values, each 1 or −1.
    """

    sample: Sample
    has_repeats: bool
    paulis: NDArray[np.int64]
    ideal: NDArray[np.int64]


def _measure_decays(
    repeats: Mapping[NativeGate, int], width: int, device: Device, shots: int
) -> NDArray[np.float64]:
    """Return each Pauli's value after the repeats over its value before, shape (gates, Paulis).

    Args:
        repeats: The gates of one layer, and how often to run each with its inverse.
        shots: The mean number for a circuit. One with the repeats gets three times those of one
            without.
    """
    gate_qubits = np.array([gate.qubits for gate in repeats])
    gate_count, gate_size = gate_qubits.shape
    repeated_gates: list[Gate] = []
    for native_gate, count in repeats.items():
        gate = gates.example(*native_gate)
        repeated_gates += [gate, *gates.invert([gate])] * count

    # One basis shows a Pauli for each subset of a gate's qubits. Each eigenstate is run with its
    # opposite, which cancels what is not Pauli noise, to first order.
    subsets = [subset for subset in itertools.product((0, 1), repeat=gate_size) if any(subset)]
    experiments = []
    for basis in itertools.product((1, 2, 3), repeat=gate_size):
        letters = np.multiply(subsets, basis)
        labels = ["".join("IXYZ"[letter] for letter in pauli) for pauli in letters]
        terms = [(label, qubits, 1) for qubits in gate_qubits.tolist() for label in labels]
        observable = SparsePauliOp.from_sparse_list(terms, width)
        paulis = letters @ 4 ** np.arange(gate_size)
        for sign, has_repeats in itertools.product((1, -1), (False, True)):
            bloch = references.AXES[np.zeros(width, int)]
            bloch[gate_qubits] = sign * references.AXES[list(basis)]
            circuit = references.preparation(bloch)
            if has_repeats:
                circuit = [*circuit, *repeated_gates]
            sample = Sample(
                id=0,
                circuit=gates.build(circuit, width),
                observable=observable,
                shots=shots + shots // 2 if has_repeats else shots - shots // 2,
            )
            ideal = sign ** np.sum(subsets, axis=1)
            experiments.append(_Experiment(sample, has_repeats, paulis, ideal))

    before, after = np.zeros((2, gate_count, 4**gate_size))
    results = device.terms([experiment.sample for experiment in experiments])
    for experiment, values in zip(experiments, results, strict=True):
        totals = after if experiment.has_repeats else before
        totals[:, experiment.paulis] += values.reshape(gate_count, -1) * experiment.ideal
    before[:, 0] = after[:, 0] = 1  # The identity does not decay.
    return after / before.clip(_MIN_SIGNAL)


def _fit_fidelities(decays: NDArray[np.float64], repeats: int) -> NDArray[np.float64]:
    """Return one gate's Pauli fidelities, under the nearest model with no negative rate."""
    gate_size = 1 if len(decays) == 4 else 2
    anticommuting = 1 - COMMUTATION[gate_size][:, 1:]  # 2 where two Paulis anticommute, or else 0
    rates, _ = nnls(anticommuting, -np.log(decays.clip(_MIN_SIGNAL)) / (2 * repeats))
    return np.exp(-anticommuting @ rates)
