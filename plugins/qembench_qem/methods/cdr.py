"""Clifford data regression (CDR): fits noisy to ideal values on near-Clifford copies of a circuit.

The parameters that mitiq also has keep its names.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, param
from qembench.mitigation import Device, Role, Sample, flag
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.methods.readout import with_readout_inverted
from qembench_qem.methods.shared.folding import Folding, fold
from qembench_qem.methods.shared.near_clifford import Replace, Select, near_clifford
from qembench_qem.methods.shared.variants import (
    Plan,
    is_weak,
    relative_signal,
    run_plans,
    unmitigated,
)
from qembench_qem.simulator.ideal import ideal_values

_MIN_SIGNAL = 1e-6  # Unless some training circuit has this much, there is no slope to fit.
_DECIMALS = 9  # Signals are rounded, so that rounding errors do not decide their order.
_FOLDING_HELP = "Fold the whole circuit, single gates at random, or whole layers."


@dataclass
class Cdr:
    """Fits a regression of its own for each sample, on circuits that are cheap to simulate."""

    role = Role()

    num_training_circuits: int = param(
        10, low=2, high=10_000, help="The number of near-Clifford circuits for each estimate."
    )
    fraction_non_clifford: float = param(
        0.2, low=0, high=0.5, help="The share of the non-Clifford angles that stay as they are."
    )
    method_select: Select = param("uniform", help="How to choose the angles that are moved.")
    method_replace: tuple[Replace, ...] = param(
        ("closest", "pauli"), help="The rules that choose the Clifford angles to move them to."
    )
    sigma: float = param(0.5, low=0.1, help="The width of both gaussian choices.")
    oversample: int = param(
        2,
        low=1,
        high=1000,
        help="Draw this many times as many circuits, and keep those with the most signal.",
    )
    intercept: bool = param(False, help="Fit an offset as well as a slope.")
    scale_factors: tuple[float, ...] = param(
        (1.0,), low=1, high=100, help="The noise scales to run. Several give variable-noise CDR."
    )
    folding: Folding = param("global", help=_FOLDING_HELP)
    training_share: float = param(
        0.5, low=0.01, high=0.99, help="The share of an estimate's shots for the training circuits."
    )
    readout: bool = param(True, help="Also invert the readout error.")

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        measured = samples
        if self.readout:
            measured = with_readout_inverted(samples, device.calibration, device)
        return run_plans(lambda index: self._plan(samples[index], measured[index]), samples, device)

    def _plan(self, sample: Sample, measured: Sample) -> Plan:
        """Plan one estimate. `measured` is the sample with the observable that is to be run."""
        circuit = gates.indexed(sample.circuit)
        centre = observables.centre(sample.observable)
        training_circuits, ideal = self._training_set(circuit, sample)
        if np.abs(ideal - centre).max(initial=0) < _MIN_SIGNAL:
            return unmitigated(measured)

        scale_count, circuit_count = len(self.scale_factors), len(training_circuits)
        training_shots = int(sample.shots * self.training_share) // (circuit_count * scale_count)
        if not training_shots:
            raise Skip(f"needs more than {sample.shots} shots for {circuit_count} circuits")
        target_shots = sample.shots // scale_count - training_shots * circuit_count
        variants = self._at_each_scale(measured, circuit, target_shots)
        for training_circuit in training_circuits:
            variants += self._at_each_scale(measured, training_circuit, training_shots)

        def regress(values: NDArray[np.float64]) -> float:
            by_circuit = values.reshape(-1, scale_count)
            strongest = max(by_circuit[1:, 0], key=lambda value: abs(value - centre))
            if is_weak(relative_signal(sample, strongest), training_shots):
                flag(sample, "weak signal")
            noisy = by_circuit - centre
            if self.intercept:
                noisy = np.column_stack([noisy, np.ones(len(noisy))])
            target, training = noisy[0], noisy[1:]
            coefficients = np.linalg.lstsq(training, ideal - centre)[0]
            return centre + target @ coefficients

        return Plan(variants, regress)

    def _at_each_scale(self, sample: Sample, circuit: Indexed, shots: int) -> list[Sample]:
        """Return copies of the sample that run this circuit, folded to each noise scale."""
        variants = []
        for scale in self.scale_factors:
            # A fresh generator folds the same gates in the circuit and in all its training copies.
            folded = fold(circuit, scale, self.folding, np.random.default_rng(sample.seed))
            built = gates.build(folded, sample.circuit.num_qubits)
            variants.append(replace(sample, circuit=built, shots=shots))
        return variants

    def _training_set(
        self, circuit: Indexed, sample: Sample
    ) -> tuple[list[Indexed], NDArray[np.float64]]:
        """Draw near-Clifford circuits, and return those with the most signal and their values.

        Most near-Clifford circuits have a value near zero, which says nothing about the slope.
        """
        rng = np.random.default_rng(sample.seed)
        drawn: list[Indexed] = []
        for rule in self.method_replace:
            copies = near_clifford(
                circuit,
                fraction=self.fraction_non_clifford,
                select=self.method_select,
                replace=rule,
                sigma=self.sigma,
                rng=rng,
            )
            drawn += itertools.islice(copies, self.num_training_circuits * self.oversample)
        ideal = ideal_values(drawn, sample.observable)
        signal = np.abs(ideal - observables.centre(sample.observable)).round(_DECIMALS)
        strongest = np.argsort(-signal, kind="stable")[: self.num_training_circuits]
        return [drawn[index] for index in strongest], ideal[strongest]


@dataclass
class VnCdr(Cdr):
    """Variable-noise CDR, which fits one weight for the value at each noise scale."""

    scale_factors: tuple[float, ...] = param(
        (1.0, 2.0), low=1, high=100, help="The noise scales to run."
    )
    folding: Folding = param("random", help=_FOLDING_HELP)
