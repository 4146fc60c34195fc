"""Inversion of calibrated readout error, alone or as a part of other methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import Skip, note
from qembench.mitigation import Calibration, Device, Sample
from qembench_qem.circuits.observables import clip

_MAX_TERMS = 4096


@dataclass
class Readout:
    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if device.calibration is None:
            raise Skip("needs readout calibration, and this task has none")
        return clip(device.expectations(corrected(samples, device.calibration, device)), samples)


def corrected(
    samples: Sequence[Sample], calibration: Calibration | None, device: Device
) -> list[Sample]:
    """The samples, with observables whose misread values are the true ones, where that is known."""
    if calibration is None:
        return list(samples)
    errors = calibration.readout
    observables = {id(sample.observable): sample.observable for sample in samples}
    inverses = {key: _invert(observable, errors, device) for key, observable in observables.items()}
    return [replace(sample, observable=inverses[id(sample.observable)]) for sample in samples]


def _invert(
    observable: SparsePauliOp, errors: NDArray[np.float64], device: Device
) -> SparsePauliOp:
    """Reading turns P into gain·P + bias on each qubit, so measure (P − bias) / gain instead."""
    gain, bias = 1 - errors.sum(axis=1), errors[:, 1] - errors[:, 0]
    terms = []
    for string, qubits, coefficient in observable.to_sparse_list():
        for qubit in qubits:
            if abs(gain[qubit]) < 1e-6:
                physical = (device.identity or {}).get("qubits") or range(len(errors))
                name = physical[qubit] if qubit < len(physical) else qubit
                raise Skip(f"cannot invert the readout of qubit {name}, which is pure noise")
        product: list[tuple[str, list[int], complex]] = [
            ("", [], coefficient / gain[qubits].prod())
        ]
        for letter, qubit in zip(string, qubits, strict=True):
            kept = [(s + letter, [*q, qubit], c) for s, q, c in product]
            if bias[qubit] and len(product) >= _MAX_TERMS:
                note("corrects the readout bias of a long Pauli string on its first qubits only")
            elif bias[qubit]:
                kept += [(s, q, -c * bias[qubit]) for s, q, c in product]
            product = kept
        terms += product
    return SparsePauliOp.from_sparse_list(terms, observable.num_qubits)
