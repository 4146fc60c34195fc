"""A circuit layer by layer, and the chance that each layer runs without error."""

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
    """The task's own layers or, where it gives none, one for each level of two-qubit depth."""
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


def survival(
    layers: Sequence[Sequence[Gate]], observable: SparsePauliOp, calibration: Calibration | None
) -> tuple[list[float], float]:
    """Each layer's ∏(1 − p) over its gates in the light cone, and the damping by readout."""
    if calibration is None:
        return [1.0] * len(layers), 1.0
    error = functools.cache(calibration.gate_error)
    circuit = [gate for layer in layers for gate in layer]
    inside = iter(gates.light_cone(circuit, observables.support(observable)))
    kept = [
        math.prod(1 - error(g.name, g.qubits) for g in layer if next(inside)) for layer in layers
    ]

    measured = observables.letters(observable.paulis) > 0
    gains = np.where(measured, 1 - calibration.readout[: measured.shape[1]].sum(axis=1), 1).prod(1)
    weights = np.abs(observable.coeffs) * measured.any(axis=1)
    return kept, float(gains @ weights / weights.sum()) if weights.any() else 1.0
