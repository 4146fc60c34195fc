"""Twirled readout error extinction.

From "Model-free readout-error mitigation for quantum expectation values". Random flips before
measurement turn any readout error into one factor for each set of qubits, which |0…0⟩ then shows.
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
from qembench_qem.methods.shared.variants import Plan, carry_out, unmitigated
from qembench_qem.tables.recorded import NOT_RECORDED


@dataclass
class Trex:
    twirls: int = param(2, low=1, high=1000, help="Patterns of flips. Each runs inverted too.")
    learning_share: float = param(0.02, low=1e-4, high=0.9, help="Of all shots, for the factors.")

    def prepare(self, samples: Sequence[Sample], problem: Problem) -> None:
        if problem.device.recorded:
            raise Skip(NOT_RECORDED)
        width = max(sample.circuit.num_qubits for sample in samples)
        flips = np.random.default_rng(problem.seed).random((self.twirls, width)) < 0.5
        self._flips = np.vstack([flips, ~flips])
        supports = np.unique(np.vstack([_supports(s.observable, width) for s in samples]), axis=0)
        strings = SparsePauliOp(PauliList.from_symplectic(supports, np.zeros_like(supports)))
        shots = int(self.learning_share * sum(s.shots for s in samples) / len(self._flips)) or 1
        empty = [
            Sample(
                id=0,
                circuit=gates.build(_flipping(f, [3] * width), width),
                observable=strings,
                shots=shots,
            )
            for f in self._flips
        ]
        values = np.array(problem.device.terms(empty)) * (-1.0) ** (
            self._flips @ supports.T.astype(int)
        )
        self._factors = dict(zip(map(bytes, supports), values.mean(axis=0), strict=True))

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return carry_out(lambda index: self._plan(samples[index]), samples, device)

    def state(self) -> dict[str, Any]:
        factors = [
            {"qubits": np.flatnonzero(list(support)).tolist(), "factor": float(factor)}
            for support, factor in self._factors.items()
        ]
        return {"flips": self._flips, "factors": factors}

    def restore(self, state: Mapping[str, Any]) -> None:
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
        observable, width = sample.observable, self._flips.shape[1]
        if observable.num_qubits > width:
            raise Skip(f"was prepared for {width} qubits, not {observable.num_qubits}")
        factors = np.array([self._factors.get(bytes(s), 0) for s in _supports(observable, width)])
        measured = np.flatnonzero(observables.letters(observable.paulis).any(axis=1))
        if not len(measured) or factors.min() < 1e-3:
            return unmitigated(sample)
        rescaled = SparsePauliOp(observable.paulis, observable.coeffs / factors)[measured]
        settings = rescaled.group_commuting(qubit_wise=True)
        norms = np.array([np.linalg.norm(setting.coeffs) for setting in settings]) + 1e-30
        if (spare := sample.shots // len(self._flips) - len(settings)) < 0:
            return unmitigated(sample)

        circuit, variants = gates.read(sample.circuit), []
        for setting, share in zip(settings, norms / norms.sum(), strict=True):
            letters = observables.letters(setting.paulis)
            for flips in self._flips[:, : letters.shape[1]]:
                signs = (-1.0) ** ((letters > 0) @ flips.astype(int))
                flipped = [*circuit, *_flipping(flips, letters.max(axis=0).tolist())]
                variant = replace(
                    sample,
                    circuit=gates.build(flipped, letters.shape[1]),
                    observable=SparsePauliOp(setting.paulis, setting.coeffs * signs),
                    shots=1 + int(spare * share),
                )
                variants.append(variant)
        centre = observables.centre(observable)
        return Plan(variants, lambda values: centre + values.sum() / len(self._flips))


def _supports(observable: SparsePauliOp, width: int) -> NDArray[np.bool_]:
    own = observable.paulis.x | observable.paulis.z
    return np.pad(own, ((0, 0), (0, width - own.shape[1])))


def _flipping(flips: NDArray[np.bool_], basis: Sequence[int]) -> list[Gate]:
    """Z flips an outcome of X, and X one of Y or Z."""
    return [Gate("xzxx"[basis[q]], (q,)) for q in np.flatnonzero(flips).tolist() if basis[q]]
