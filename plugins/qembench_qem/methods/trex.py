"""Twirled readout error extinction (TREX).

This follows "Model-free readout-error mitigation for quantum expectation values". Random bit flips
before measurement turn any readout error into one damping factor for each set of qubits. Measuring
|0…0⟩ with the same flips shows that factor, and each Pauli string is then divided by it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PauliList, SparsePauliOp

from qembench import Skip, param
from qembench.mitigation import Device, Problem, Sample
from qembench.state import SavedState
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.gates import Gate
from qembench_qem.methods.shared.variants import Plan, run_plans, unmitigated
from qembench_qem.tables.recorded import NOT_RECORDED

_X, _Y, _Z = 1, 2, 3  # as in `observables.letters`, where I is 0
_FLIPPING_GATES = {_X: "z", _Y: "x", _Z: "x"}  # the gate that flips an outcome in each basis
_MIN_FACTOR = 1e-3  # A sample with a smaller or an unknown factor is left unmitigated.


@dataclass
class Trex:
    """Divides each Pauli string by its measured damping under twirled readout."""

    twirls: int = param(
        2, low=1, high=1000, help="The number of random flip patterns. Each is also run inverted."
    )
    learning_share: float = param(
        0.02, low=1e-4, high=0.9, help="The share of all shots that measures the damping factors."
    )

    def prepare(self, samples: Sequence[Sample], problem: Problem) -> None:
        """Draw the flips, and measure the factor of each set of qubits that these samples use."""
        if problem.device.recorded:
            raise Skip(NOT_RECORDED)
        width = max(sample.circuit.num_qubits for sample in samples)
        drawn = np.random.default_rng(problem.seed).random((self.twirls, width)) < 0.5
        self._flips = np.vstack([drawn, ~drawn])

        all_supports = np.vstack([_supports(sample.observable, width) for sample in samples])
        supports = np.unique(all_supports, axis=0)
        z_strings = SparsePauliOp(PauliList.from_symplectic(supports, np.zeros_like(supports)))
        total_shots = sum(sample.shots for sample in samples)
        shots = max(int(self.learning_share * total_shots / len(self._flips)), 1)
        calibration_samples = [
            Sample(
                id=0,
                circuit=gates.build(_flip_gates(flips, [_Z] * width), width),
                observable=z_strings,
                shots=shots,
            )
            for flips in self._flips
        ]
        signs = (-1.0) ** (self._flips @ supports.T.astype(int))
        values = np.array(problem.device.terms(calibration_samples)) * signs
        # The key of a factor is its support, as one byte for each qubit.
        self._factors = dict(zip(map(bytes, supports), values.mean(axis=0), strict=True))

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return run_plans(lambda index: self._plan(samples[index]), samples, device)

    def state(self) -> dict[str, Any]:
        factors = [
            {"qubits": np.flatnonzero(list(support)).tolist(), "factor": float(factor)}
            for support, factor in self._factors.items()
        ]
        return {"flips": self._flips, "factors": factors}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Check and load what `state` returned."""
        saved = SavedState(state)
        self._flips = saved.array("flips", (2 * self.twirls, None), bool)
        width = self._flips.shape[1]
        self._factors = {}
        for entry in saved.sections("factors"):
            qubits = entry.values("qubits", int)
            if not all(0 <= qubit < width for qubit in qubits):
                raise entry.error("qubits", f"names a qubit beyond the {width} that are twirled")
            self._factors[bytes(np.isin(np.arange(width), qubits))] = entry.number("factor")

    def _plan(self, sample: Sample) -> Plan:
        """Plan to run each measurement setting of the rescaled observable under each pattern."""
        observable = sample.observable
        pattern_count, width = self._flips.shape
        if observable.num_qubits > width:
            raise Skip(f"was prepared for {width} qubits, not {observable.num_qubits}")

        # Divide each term by its factor, and leave out the identity.
        supports = _supports(observable, width)
        factors = np.array([self._factors.get(bytes(support), 0) for support in supports])
        measured_terms = np.flatnonzero(supports.any(axis=1))
        if not len(measured_terms) or factors.min() < _MIN_FACTOR:
            return unmitigated(sample)
        rescaled = SparsePauliOp(observable.paulis, observable.coeffs / factors)[measured_terms]

        # Each setting gets one shot, and a share of the others in proportion to its norm.
        settings = rescaled.group_commuting(qubit_wise=True)
        norms = np.array([np.linalg.norm(setting.coeffs) for setting in settings]) + 1e-30
        spare_shots = sample.shots // pattern_count - len(settings)
        if spare_shots < 0:
            return unmitigated(sample)

        circuit, variants = gates.read(sample.circuit), []
        for setting, share in zip(settings, norms / norms.sum(), strict=True):
            letters = observables.letters(setting.paulis)
            basis = letters.max(axis=0).tolist()
            for flips in self._flips[:, : len(basis)]:
                signs = (-1.0) ** ((letters > 0) @ flips.astype(int))
                variant = replace(
                    sample,
                    circuit=gates.build([*circuit, *_flip_gates(flips, basis)], len(basis)),
                    observable=SparsePauliOp(setting.paulis, setting.coeffs * signs),
                    shots=1 + int(spare_shots * share),
                )
                variants.append(variant)
        centre = observables.centre(observable)
        return Plan(variants, lambda values: centre + values.sum() / pattern_count)


def _supports(observable: SparsePauliOp, width: int) -> NDArray[np.bool_]:
    """Return the qubits that each term acts on, shape (terms, width)."""
    supports = observable.paulis.x | observable.paulis.z
    return np.pad(supports, ((0, 0), (0, width - supports.shape[1])))


def _flip_gates(flips: NDArray[np.bool_], basis: Sequence[int]) -> list[Gate]:
    """Return the gates that flip the marked qubits' outcomes, given the letter measured on each."""
    return [
        Gate(_FLIPPING_GATES[basis[qubit]], (qubit,))
        for qubit in np.flatnonzero(flips).tolist()
        if basis[qubit]
    ]
