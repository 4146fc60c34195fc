"""Inverts the calibrated readout error, as a method of its own or as a part of other methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import Skip, note
from qembench.mitigation import Calibration, Device, Role, Sample
from qembench_qem.circuits.observables import clip

_MAX_TERMS = 4096  # for one Pauli string, each of whose biased qubits doubles the number
_MIN_GAIN = 1e-6

_SparseTerm = tuple[str, list[int], complex]
"""Pauli letters, their qubits and a coefficient, as in `SparsePauliOp.from_sparse_list`."""


@dataclass
class Readout:
    """Corrects the readout error, and nothing else."""

    role = Role(corrects=("readout",), needs=("readout",))

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        measured = with_readout_inverted(samples, _required_calibration(device), device)
        return clip(device.expectations(measured), samples)

    def predict_terms(self, samples: Sequence[Sample], device: Device) -> list[NDArray[np.float64]]:
        """Correct each Pauli string on its own, from shots that all of a sample's strings share."""
        errors = _required_calibration(device).readout
        inverses = [
            [_invert(SparsePauliOp(pauli), errors, device) for pauli in sample.observable.paulis]
            for sample in samples
        ]
        measured = [
            replace(sample, observable=SparsePauliOp.sum(by_string))
            for sample, by_string in zip(samples, inverses, strict=True)
        ]
        corrected = []
        for sample, values, by_string in zip(
            measured, device.terms(measured), inverses, strict=True
        ):
            starts = np.cumsum([0, *map(len, by_string[:-1])])
            corrected.append(np.add.reduceat(values * sample.observable.coeffs.real, starts))
        return corrected


def _required_calibration(device: Device) -> Calibration:
    if device.calibration is None:
        raise Skip("needs readout calibration, and this task has none")
    return device.calibration


def corrected_errors(inverts_readout: bool) -> tuple[Literal["readout", "gates"], ...]:
    """Return `Role.corrects` for a method that corrects gates, and may also invert the readout."""
    return ("readout", "gates") if inverts_readout else ("gates",)


def with_readout_inverted(
    samples: Sequence[Sample], calibration: Calibration | None, device: Device
) -> list[Sample]:
    """Return the samples with new observables, whose values with readout error are the true ones.

    The samples stay as they are without a calibration, or if an earlier part of a stack has
    already corrected the device's readout.
    """
    if calibration is None or "readout" in device.corrected:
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
