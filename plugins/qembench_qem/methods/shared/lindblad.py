"""Learns a sparse Pauli–Lindblad model of each native gate, by running it over and over.

From "Probabilistic error cancellation with sparse Pauli–Lindblad models on noisy quantum
processors". A model has a rate for each Pauli on its gate's qubits. A gate and its inverse show
only the product of two fidelities, which are taken to be equal, as there.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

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

_ERRORS_PER_RUN, _MOST_PAIRS = 0.5, 150
_READOUT_SHARE = 0.1
LEAST_FIDELITY = 1e-6  # Noise with a lower Pauli fidelity cannot be inverted.

Site = tuple[str, tuple[int, ...]]


@dataclass(frozen=True)
class LearntNoise:
    """A `Calibration` of the native gates that were learnt. Any other counts as perfect."""

    fidelities: Mapping[Site, NDArray[np.float64]]
    readout: NDArray[np.float64]

    def state(self) -> dict[str, Any]:
        entries = [
            {"name": name, "qubits": list(map(int, qubits)), "fidelities": fidelities}
            for (name, qubits), fidelities in self.fidelities.items()
        ]
        return {"gates": entries, "readout": self.readout}

    @classmethod
    def from_state(cls, saved: SavedState) -> Self:
        readout = saved.array("readout", (None, 2))
        fidelities = {}
        for entry in saved.sections("gates"):
            qubits = tuple(entry.values("qubits", int))
            if len(qubits) not in (1, 2) or not all(0 <= qubit < len(readout) for qubit in qubits):
                raise entry.error("qubits", f"must be one or two of the {len(readout)} qubits")
            site = entry.value("name", str), qubits
            shape = (4 ** len(qubits),)
            fidelities[site] = entry.array("fidelities", shape, low=LEAST_FIDELITY, high=1)
        return cls(fidelities, readout)

    @property
    def coupling(self) -> list[tuple[int, int]]:
        return sorted({(min(q), max(q)) for _, q in self.fidelities if len(q) == 2})

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        return 1 - self.pauli_errors(name, qubits)[0]

    def pauli_errors(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        fidelities = self.fidelities.get((name, qubits), np.ones(4 ** len(qubits)))
        return COMMUTATION[len(qubits)] @ fidelities / len(fidelities)


def learn(samples: Sequence[Sample], device: Device, shots: int) -> LearntNoise:
    """The noise of the gates in these samples. A calibration only suggests how long to run each."""
    if device.recorded:
        raise Skip(NOT_RECORDED)
    circuits = gates.per_circuit(lambda own: {g[:2] for g in own}, (s.circuit for s in samples))
    sites = {part for site in set().union(*circuits) for part in device.native(*site)}
    width = max([s.circuit.num_qubits for s in samples] + [1 + max(q) for _, q in sites])
    sites |= {("x", (qubit,)) for qubit in range(width)}  # which prepares |1⟩ for readout
    pairs = {site: count for site in sorted(sites) if (count := _pairs(site, device))}
    layers = _layers(pairs)

    runs = sum(4 * 3 ** len(layer[0][1]) for layer in layers)
    each, for_readout = (
        int(shots * (1 - _READOUT_SHARE)) // max(runs, 1),
        int(shots * _READOUT_SHARE) // 2,
    )
    if not (each and for_readout):
        raise Skip(f"needs more than {shots:,} shots to learn the noise of {len(pairs)} gates")
    fidelities: dict[Site, NDArray[np.float64]] = {}
    for layer in layers:
        decays = _decays({site: pairs[site] for site in layer}, width, device, each)
        fidelities |= {site: _fit(decays[i], pairs[site]) for i, site in enumerate(layer)}
    of_gates = LearntNoise(fidelities, np.zeros((width, 2)))
    return replace(of_gates, readout=measure_readout(device, width, for_readout, of_gates))


def _pairs(site: Site, device: Device) -> int:
    """How often to run the gate and its inverse. Not at all if it is virtual, as RZ is on chips."""
    calibration = device.calibration
    error = calibration.gate_error(*site) if calibration else NOMINAL_ERRORS[len(site[1])]
    return int(np.clip(_ERRORS_PER_RUN / (2 * error), 1, _MOST_PAIRS)) if error > 1e-12 else 0


def _layers(sites: Iterable[Site]) -> list[list[Site]]:
    """Gates of one size that share no qubit are learnt together."""
    layers: list[list[Site]] = []
    for alike in groupby(lambda site: len(site[1]), sites).values():
        own: list[list[Site]] = []
        for site in alike:
            free = (x for x in own if all(set(site[1]).isdisjoint(other[1]) for other in x))
            if (layer := next(free, None)) is None:
                own.append(layer := [])
            layer.append(site)
        layers += own
    return layers


def _decays(
    pairs: Mapping[Site, int], width: int, device: Device, shots: int
) -> NDArray[np.float64]:
    """Shape (sites, Paulis): each value after the repeats, over its value before them.

    Each eigenstate runs with its opposite, which cancels what is not Pauli noise to first order.
    """
    places = np.array([qubits for _, qubits in pairs])
    size, repeats = places.shape[1], list[Gate]()
    for site, count in pairs.items():
        gate = gates.example(*site)
        repeats += [gate, *gates.invert([gate])] * count
    parts = [part for part in itertools.product((0, 1), repeat=size) if any(part)]

    samples, slots = [], []
    for basis in itertools.product((1, 2, 3), repeat=size):
        paulis = np.multiply(parts, basis)
        terms = [("".join("IXYZ"[x] for x in p), q, 1) for q in places.tolist() for p in paulis]
        observable = SparsePauliOp.from_sparse_list(terms, width)
        for sign, deep in itertools.product((1, -1), (0, 1)):
            bloch = references.AXES[np.zeros(width, int)]
            bloch[places] = sign * references.AXES[list(basis)]
            circuit = gates.build([*references.preparation(bloch), *repeats * deep], width)
            share = shots + (shots // 2 if deep else -(shots // 2))
            samples.append(Sample(id=0, circuit=circuit, observable=observable, shots=share))
            slots.append((deep, paulis @ 4 ** np.arange(size), sign ** np.sum(parts, axis=1)))

    totals = np.zeros((2, len(places), 4**size))
    for values, (deep, paulis, signs) in zip(device.terms(samples), slots, strict=True):
        totals[deep][:, paulis] += values.reshape(len(places), -1) * signs
    totals[..., 0] = 1
    return totals[1] / totals[0].clip(1e-3)


def _fit(decays: NDArray[np.float64], pairs: int) -> NDArray[np.float64]:
    """The fidelities of the nearest model whose rates are not negative."""
    anticommuting = 1 - COMMUTATION[1 if len(decays) == 4 else 2][:, 1:]
    rates = nnls(anticommuting, -np.log(decays.clip(1e-3)) / (2 * pairs))[0]
    return np.exp(-anticommuting @ rates)
