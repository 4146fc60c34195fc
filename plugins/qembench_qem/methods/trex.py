"""Twirled readout error extinction (TREX).

This follows "Model-free readout-error mitigation for quantum expectation values". Random bit flips
before measurement turn any readout error into one damping factor for each set of qubits. Measuring
|0…0⟩ with the same flips shows that factor, and each Pauli string is then divided by it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PauliList, SparsePauliOp

from qembench import Skip, param
from qembench.mitigation import Device, Problem, Role, Sample, clip, flag
from qembench.state import SavedState
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.gates import Gate
from qembench_qem.methods.shared.variants import batches, total_shots
from qembench_qem.tables.recorded import NOT_RECORDED

_X, _Y, _Z = 1, 2, 3  # as in `observables.letters`, where I is 0
_FLIPPING_GATES = {_X: "z", _Y: "x", _Z: "x"}  # the gate that flips an outcome in each basis
_MIN_FACTOR = 1e-3  # A sample with a smaller factor is left unmitigated.
_LATE_LEARNING_SHARE = 0.25  # of a sample's own shots, for factors that `prepare` did not measure


class _Plan(NamedTuple):
    """The samples to run for one estimate, and the function from their terms to its terms."""

    variants: Sequence[Sample]
    combine: Callable[[Sequence[NDArray[np.float64]]], NDArray[np.float64]]


@dataclass
class Trex:
    """Divides each Pauli string by its measured damping under twirled readout."""

    role = Role(corrects=("readout",), needs=("readout",))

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
        shots = max(int(self.learning_share * total_shots(samples) / len(self._flips)), 1)
        values = problem.device.terms(self._calibration_samples(supports, 0, shots))
        self._factors = self._factors_from(supports, values)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        terms = self.predict_terms(samples, device)
        pairs = zip(terms, samples, strict=True)
        return clip([values @ sample.observable.coeffs.real for values, sample in pairs], samples)

    def predict_terms(self, samples: Sequence[Sample], device: Device) -> list[NDArray[np.float64]]:
        """Return each Pauli string's value, divided by its factor."""
        terms = []
        for batch in batches(samples, device):
            plans = [self._plan(samples[index]) for index in batch]
            values = iter(device.terms([variant for plan in plans for variant in plan.variants]))
            terms += [plan.combine([next(values) for _ in plan.variants]) for plan in plans]
        return terms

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

    def _calibration_samples(
        self, supports: NDArray[np.bool_], sample_id: int, shots: int
    ) -> list[Sample]:
        """Return a sample for each pattern, which measures Z on these supports after the flips."""
        width = self._flips.shape[1]
        z_strings = SparsePauliOp(PauliList.from_symplectic(supports, np.zeros_like(supports)))
        circuits = [gates.build(_flip_gates(flips, [_Z] * width), width) for flips in self._flips]
        return [
            Sample(id=sample_id, circuit=circuit, observable=z_strings, shots=shots)
            for circuit in circuits
        ]

    def _factors_from(
        self, supports: NDArray[np.bool_], values: Sequence[NDArray[np.float64]]
    ) -> dict[bytes, float]:
        """Return the factors that the calibration samples show, by support, a byte to a qubit."""
        signs = (-1.0) ** (self._flips @ supports.T.astype(int))
        return dict(zip(map(bytes, supports), (values * signs).mean(axis=0), strict=True))

    def _plan(self, sample: Sample) -> _Plan:
        """Plan to run the sample under each pattern, and to measure any factor that it lacks.

        In a stack, later parts may ask for Pauli strings that `prepare` never saw.
        """
        observable = sample.observable
        pattern_count, width = self._flips.shape
        if observable.num_qubits > width:
            raise Skip(f"was prepared for {width} qubits, not {observable.num_qubits}")
        supports = _supports(observable, width)
        keys = list(map(bytes, supports))
        known = self._factors | {bytes(width): 1.0}  # Readout leaves the identity as it is.
        expected = np.array([known.get(key, 1.0) for key in keys])
        if expected.min() < _MIN_FACTOR:
            flag(sample, "weak signal")
            return _unmitigated(sample)

        unknown = supports[[key not in known for key in keys]]
        shots = sample.shots // pattern_count
        learning: list[Sample] = []
        if len(unknown):
            learning_shots = max(int(_LATE_LEARNING_SHARE * shots), 1)
            learning = self._calibration_samples(unknown, sample.id, learning_shots)
            shots -= learning_shots
        twirled = self._twirled(sample, observable.coeffs / expected, shots)
        if twirled is None:
            return _unmitigated(sample)

        def divide(values: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
            means = twirled.combine(values[len(learning) :])
            learned = self._factors_from(unknown, values[: len(learning)]) if learning else {}
            factors = np.array([known[key] if key in known else learned[key] for key in keys])
            if factors.min() < _MIN_FACTOR:
                flag(sample, "weak signal")
                flag(sample, "fallback")
                return means
            return means / factors

        return _Plan([*learning, *twirled.variants], divide)

    def _twirled(self, sample: Sample, weights: NDArray[np.complex128], shots: int) -> _Plan | None:
        """Plan to run each measurement setting under each pattern, and to undo the flips' signs.

        Return None if there is nothing to measure, or there are too few shots.

        Args:
            weights: The terms' coefficients once they are divided by their factors.
            shots: For each pattern.
        """
        paulis = sample.observable.paulis
        measured_terms = np.flatnonzero((paulis.x | paulis.z).any(axis=1))
        if not len(measured_terms):
            return None

        # Each setting gets one shot, and a share of the others in proportion to its norm.
        settings = SparsePauliOp(paulis, weights)[measured_terms].group_commuting(qubit_wise=True)
        norms = np.array([np.linalg.norm(setting.coeffs) for setting in settings]) + 1e-30
        spare_shots = shots - len(settings)
        if spare_shots < 0:
            return None

        circuit, variants, signs = gates.read(sample.circuit), [], []
        for setting, share in zip(settings, norms / norms.sum(), strict=True):
            letters = observables.letters(setting.paulis)
            basis = letters.max(axis=0).tolist()
            if sample.circuit_seed is not None:  # so that other qubits' strings can share the shots
                basis = [letter or _Z for letter in basis]
            for flips in self._flips[:, : len(basis)]:
                signs.append((-1.0) ** ((letters > 0) @ flips.astype(int)))
                flipped = gates.build([*circuit, *_flip_gates(flips, basis)], len(basis))
                setting_shots = 1 + int(spare_shots * share)
                variants.append(
                    replace(
                        sample,
                        circuit=flipped,
                        observable=setting,
                        shots=setting_shots,
                        symmetry=None,
                    )
                )

        def unflip(values: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
            unflipped = [value * sign for value, sign in zip(values, signs, strict=True)]
            pattern_count = len(self._flips)
            means: dict[tuple[tuple[int, int], ...], float] = {(): 1.0}  # by Pauli string
            for index, setting in enumerate(settings):
                by_pattern = unflipped[index * pattern_count : (index + 1) * pattern_count]
                strings = observables.strings(setting.paulis)
                means.update(zip(strings, np.mean(by_pattern, axis=0), strict=True))
            return np.array([means[string] for string in observables.strings(paulis)])

        return _Plan(variants, unflip)


def _unmitigated(sample: Sample) -> _Plan:
    """Return the plan that only runs the sample, and flag it as a fallback."""
    flag(sample, "fallback")
    return _Plan([sample], lambda values: values[0])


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
