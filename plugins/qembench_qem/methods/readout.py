"""Inverts the calibrated readout error, as a method of its own or as a part of other methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import Skip, note
from qembench.mitigation import Calibration, Device, Sample
from qembench_qem.circuits.observables import clip

_MAX_TERMS = 4096  # for one Pauli string, each of whose biased qubits doubles the number
_MIN_GAIN = 1e-6

_SparseTerm = tuple[str, list[int], complex]
"""Pauli letters, their qubits and a coefficient, as in `SparsePauliOp.from_sparse_list`."""


@dataclass
class Readout:
    """Corrects the readout error, and nothing else."""

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if device.calibration is None:
            raise Skip("needs readout calibration, and this task has none")
        measured = with_readout_inverted(samples, device.calibration, device)
        return clip(device.expectations(measured), samples)


def with_readout_inverted(
    samples: Sequence[Sample], calibration: Calibration | None, device: Device
) -> list[Sample]:
    """Return the samples with new observables, whose values with readout error are the true ones.

    Without a calibration, the samples stay as they are. `device` only names qubits in messages.
    """
    if calibration is None:
        return list(samples)
    errors = calibration.readout
    observables = {id(sample.observable): sample.observable for sample in samples}
    inverses = {key: _invert(observable, errors, device) for key, observable in observables.items()}
    return [replace(sample, observable=inverses[id(sample.observable)]) for sample in samples]


def _invert(
    observable: SparsePauliOp, errors: NDArray[np.float64], device: Device
) -> SparsePauliOp:
    """Replace each Pauli P by (P − bias) / gain, since readout turns P into gain · P + bias.

    Args:
        errors: The probabilities of reading 1 from |0⟩ and 0 from |1⟩, shape (qubits, 2).
    """
    gain, bias = 1 - errors.sum(axis=1), errors[:, 1] - errors[:, 0]
    terms = []
    for letters, qubits, coefficient in observable.to_sparse_list():
        for qubit in qubits:
            if abs(gain[qubit]) < _MIN_GAIN:
                physical = (device.identity or {}).get("qubits") or range(len(errors))
                name = physical[qubit] if qubit < len(physical) else qubit
                raise Skip(f"cannot invert the readout of qubit {name}, which is pure noise")
        terms += _subtract_bias((letters, qubits, coefficient / gain[qubits].prod()), bias)
    return SparsePauliOp.from_sparse_list(terms, observable.num_qubits)


def _subtract_bias(term: _SparseTerm, bias: NDArray[np.float64]) -> list[_SparseTerm]:
    """Multiply out the product of (P − bias) over the term's qubits, one qubit at a time."""
    term_letters, term_qubits, coefficient = term
    product: list[_SparseTerm] = [("", [], coefficient)]
    for letter, qubit in zip(term_letters, term_qubits, strict=True):
        extended = [(text + letter, [*qubits, qubit], weight) for text, qubits, weight in product]
        if bias[qubit] and len(product) >= _MAX_TERMS:
            note("corrects the readout bias of a long Pauli string on its first qubits only")
        elif bias[qubit]:
            extended += [(text, qubits, -weight * bias[qubit]) for text, qubits, weight in product]
        product = extended
    return product
