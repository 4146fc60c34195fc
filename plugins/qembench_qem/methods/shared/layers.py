"""Divides a circuit into layers, and finds the probability that each one runs without error."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Calibration, Sample
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.gates import Gate


def layers_of(sample: Sample) -> list[list[Gate]]:
    """Return the task's layers or, if it gives none, a layer for each level of two-qubit depth."""
    circuit = gates.read(sample.circuit)
    if sample.layers and sum(sample.layers) == len(circuit):
        ends = itertools.accumulate(sample.layers, initial=0)
        return [circuit[start:end] for start, end in itertools.pairwise(ends)]
    depths = [0] * sample.circuit.num_qubits
    layers: dict[int, list[Gate]] = {0: []}
    for gate in circuit:
        depth = max(depths[qubit] for qubit in gate.qubits)
        layers.setdefault(depth, []).append(gate)
        for qubit in gate.qubits:
            depths[qubit] = depth + len(gate.qubits) - 1
    return [layers[depth] for depth in sorted(layers)]


def layer_survivals(
    layers: Sequence[Sequence[Gate]], observable: SparsePauliOp, calibration: Calibration | None
) -> list[float]:
    """Return each layer's ∏(1 − p), over the error rates p of its gates in the light cone."""
    if calibration is None:
        return [1.0] * len(layers)
    gate_error = functools.cache(calibration.gate_error)
    circuit = [gate for layer in layers for gate in layer]
    in_light_cone = iter(gates.light_cone(circuit, observables.support(observable)))
    return [
        math.prod(1 - gate_error(gate.name, gate.qubits) for gate in layer if next(in_light_cone))
        for layer in layers
    ]


def readout_damping(observable: SparsePauliOp, calibration: Calibration | None) -> float:
    """Return the factor by which readout errors shrink the observable, averaged over its terms."""
    if calibration is None:
        return 1.0
    is_measured = observables.letters(observable.paulis) > 0
    qubit_gains = 1 - calibration.readout[: observable.num_qubits].sum(axis=1)
    term_gains = np.where(is_measured, qubit_gains, 1).prod(axis=1)
    weights = np.where(is_measured.any(axis=1), np.abs(observable.coeffs), 0)
    return float(term_gains @ weights / weights.sum()) if weights.any() else 1.0
