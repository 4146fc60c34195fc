"""Propagated noise absorption (PNA): measures an observable that has absorbed the inverse noise.

Write the ideal circuit as the channel U, and the noisy one as N. The observable O·U·N⁻¹ has, after
the noisy circuit, the value that O has after the ideal one. `qiskit-addon-pna` builds it one noise
generator at a time. Here O is carried back through the ideal circuit, and then forward through the
inverse of the noisy one, which gives the same observable in two passes.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PauliList, SparsePauliOp

from qembench import Skip, count, note, param
from qembench.mitigation import Calibration, Device, Role, Sample, flag
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.circuits.routing import Router
from qembench_qem.circuits.transfer import transfer_matrix
from qembench_qem.methods.readout import corrected_errors, with_readout_inverted
from qembench_qem.methods.shared.lindblad import MIN_FIDELITY
from qembench_qem.methods.shared.variants import Plan, is_weak, run_plans, unmitigated
from qembench_qem.noise.channels import COMMUTATION
from qembench_qem.simulator.evolver import Evolver
from qembench_qem.simulator.propagation import carried
from qembench_qem.tables.recorded import NOT_RECORDED

_X, _Y, _Z = 1, 2, 3  # as in `observables.letters`
_MAX_WORK = 3 * 10**7  # updates of terms in one pass, which take about a third of a second
_THRESHOLD_FACTORS = (1, 4, 16, 64)  # tried in turn, until the passes stay within that work
_NOTABLE_LOSS = 0.01  # of the observable's squared norm, past which the row counts a truncation


@dataclass
class Pna:
    """Runs each circuit as it is, and measures the largest terms of the absorbing observable."""

    terms: int = param(
        30,
        low=1,
        high=100_000,
        help="How many Pauli strings to add to the observable. More give less bias, more variance "
        "and more circuits.",
    )
    threshold: float = param(
        1e-3,
        low=0,
        high=1,
        help="Propagation drops terms below this share of the observable's largest coefficient.",
    )
    readout: bool = param(True, help="Also invert the readout error.")

    @property
    def role(self) -> Role:
        return Role(corrects=corrected_errors(self.readout), needs=("gates",))

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if device.recorded:
            raise Skip(NOT_RECORDED)
        if device.calibration is None:
            raise Skip("needs a calibration, and this task has none")
        absorber = Absorber(device.calibration)
        return run_plans(
            lambda index: self._plan(samples[index], absorber, device), samples, device
        )

    def _plan(self, sample: Sample, absorber: "Absorber", device: Device) -> Plan:
        circuit = gates.indexed(sample.circuit)
        # An added string may need a measurement setting of its own, and so a shot.
        added_terms = min(self.terms, max(sample.shots - len(sample.observable), 0))
        observable = absorber.observable(circuit, sample.observable, added_terms, self.threshold)
        if observable is None:
            return unmitigated(sample)
        if is_weak(_norm(sample.observable) / _norm(observable), sample.shots):
            flag(sample, "weak signal")
        variant = replace(sample, observable=observable)
        if observable.num_qubits > sample.circuit.num_qubits:  # Routing uses further qubits.
            variant = replace(variant, circuit=gates.build(circuit, observable.num_qubits))
        if self.readout:
            (variant,) = with_readout_inverted([variant], device.calibration, device)
            variant = replace(variant, observable=variant.observable.simplify(atol=0))
        return Plan([variant], lambda values: values[0])


class Absorber:
    """Moves the inverse of one calibration's gate errors into observables."""

    def __init__(self, calibration: Calibration) -> None:
        self._calibration = calibration
        self._router = Router(calibration.coupling)
        self._fidelities = functools.cache(self._compute_fidelities)
        self._ideal = Evolver.of_pauli_values(transfer_matrix)
        self._ideal_inverse = Evolver.of_pauli_values(lambda gate: transfer_matrix(gate).T)
        self._noisy_inverse = Evolver.of_pauli_values(
            lambda gate: transfer_matrix(gate).T / self._fidelities(gate.name, gate.qubits)
        )

    def observable(
        self, circuit: Sequence[Gate], observable: SparsePauliOp, added_terms: int, threshold: float
    ) -> SparsePauliOp | None:
        """Return the observable's own strings and the largest others of O·U·N⁻¹.

        Returns None if that takes too much work even with a far coarser threshold.
        """
        # Gates outside the observable's light cone count too, since they act on the added strings.
        circuit = Indexed.of(self._router(circuit))
        used = (qubit for gate in circuit.kinds for qubit in gate.qubits)
        width = max(observable.num_qubits, 1 + max(used, default=0))
        strings = np.zeros((len(observable), max(width, 2)), np.int64)  # blocks act on pairs
        strings[:, : observable.num_qubits] = observables.letters(observable.paulis)
        weights = observable.coeffs.real
        scale = np.abs(weights * strings.any(axis=1)).max()
        for factor in _THRESHOLD_FACTORS:
            correction = self._correction(circuit, strings, weights, factor * threshold * scale)
            if correction is not None:
                other_strings, other_weights = correction
                return _largest(
                    strings[:, :width],
                    weights,
                    other_strings[:, :width],
                    other_weights,
                    added_terms,
                )
        return None

    def _correction(
        self,
        circuit: Sequence[Gate],
        strings: NDArray[np.int64],
        weights: NDArray[np.float64],
        threshold: float,
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]] | None:
        """Return the terms of O·U·N⁻¹ − O·U·U⁻¹, or None if that takes too much work.

        Without truncation the second part is O. With it, the part of O·U that was dropped cancels
        out, and so is only left unmitigated and not lost.
        """
        width = strings.shape[1]
        backward = self._ideal.blocks(circuit, width)
        at_start = carried(backward, strings, weights, threshold, _MAX_WORK)
        if at_start is None:
            return None
        reversed_circuit = circuit[::-1]
        noisy, ideal = (
            carried(inverse.blocks(reversed_circuit, width), *at_start, threshold, _MAX_WORK)
            for inverse in (self._noisy_inverse, self._ideal_inverse)
        )
        if noisy is None or ideal is None:
            return None
        lost = weights @ weights - at_start[1] @ at_start[1]
        if lost > _NOTABLE_LOSS * (weights**2 @ strings.any(axis=1)):
            count("truncated")
            note("Part of some observables was dropped in propagation, and left unmitigated.")
        return np.vstack([noisy[0], ideal[0]]), np.concatenate([noisy[1], -ideal[1]])

    def _compute_fidelities(self, name: str, qubits: tuple[int, ...]) -> NDArray[np.float64]:
        """Return the factor by which a gate's calibrated noise multiplies each Pauli."""
        fidelities = COMMUTATION[len(qubits)] @ self._calibration.pauli_errors(name, qubits)
        if fidelities.min() < MIN_FIDELITY:
            raise Skip(f"the noise of {name} on qubits {qubits} cannot be inverted")
        return fidelities


def _norm(observable: SparsePauliOp) -> float:
    """Return the spread of one shot in the fully mixed state, or 1 for a constant."""
    is_measured = (observable.paulis.x | observable.paulis.z).any(axis=1)
    return float(np.linalg.norm(observable.coeffs[is_measured])) or 1.0


def _largest(
    own_strings: NDArray[np.int64],
    own_weights: NDArray[np.float64],
    other_strings: NDArray[np.int64],
    other_weights: NDArray[np.float64],
    added_terms: int,
) -> SparsePauliOp:
    """Add up two sums. Keep the strings of the first, and the largest so many of the rest.

    A note says if the strings that are left out are not small beside the first sum.
    """
    every_string = np.vstack([own_strings, other_strings]).astype(np.uint8, order="C")
    as_bytes = every_string.view(f"V{every_string.shape[1]}").ravel()  # far quicker to sort
    _, first, index = np.unique(as_bytes, return_index=True, return_inverse=True)
    weights = np.bincount(index, np.concatenate([own_weights, other_weights]))
    is_own = first < len(own_strings)
    by_size = np.argsort(-np.abs(weights), kind="stable")
    others = by_size[~is_own[by_size] & (weights[by_size] != 0)]
    added, left_out = others[:added_terms], weights[others[added_terms:]]
    if left_out @ left_out > _NOTABLE_LOSS * (own_weights**2 @ own_strings.any(axis=1)):
        note("Some observables need more than pna's `terms`, so part of their noise is left.")
    kept = np.concatenate([np.flatnonzero(is_own), added])
    letters = every_string[first[kept]]
    z, x = (letters == _Y) | (letters == _Z), (letters == _X) | (letters == _Y)
    return SparsePauliOp(PauliList.from_symplectic(z, x), weights[kept])
