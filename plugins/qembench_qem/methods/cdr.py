"""Clifford data regression: fit noisy to ideal values on near-Clifford copies of each circuit."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, param
from qembench.mitigation import Device, Sample
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.indexed import Indexed
from qembench_qem.methods.readout import corrected
from qembench_qem.methods.shared.folding import Folding, fold
from qembench_qem.methods.shared.near_clifford import Replace, Select, near_clifford
from qembench_qem.methods.shared.variants import Plan, carry_out, unmitigated
from qembench_qem.simulator.ideal import ideal_values


@dataclass
class Cdr:
    num_training_circuits: int = param(10, low=2, high=10_000)
    fraction_non_clifford: float = param(0.2, low=0, high=0.5, help="Angles left as they are.")
    method_select: Select = param("uniform", help="Which angles to move.")
    method_replace: tuple[Replace, ...] = param(("closest", "pauli"), help="Where to move them.")
    sigma: float = param(0.5, low=0.1, help="The width of both gaussian choices.")
    oversample: int = param(
        2, low=1, high=1000, help="Draw this many times more, and keep those with most signal."
    )
    intercept: bool = param(False, help="Fit an offset as well as a slope.")
    scale_factors: tuple[float, ...] = param(
        (1.0,), low=1, high=100, help="Several give variable-noise CDR."
    )
    folding: Folding = param("global", help="The whole circuit, or gates at random.")
    training_share: float = param(0.5, low=0.01, high=0.99, help="Of each estimate's shots.")
    readout: bool = param(True, help="Also invert readout error.")

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        measured = corrected(samples, device.calibration, device) if self.readout else samples
        return carry_out(lambda index: self._plan(samples[index], measured[index]), samples, device)

    def _plan(self, sample: Sample, measured: Sample) -> Plan:
        circuit, rng = gates.indexed(sample.circuit), np.random.default_rng(sample.id)
        centre = observables.centre(sample.observable)
        training, ideal = self._training_set(circuit, sample, rng)
        if np.abs(ideal - centre).max(initial=0) < 1e-6:
            return unmitigated(measured)

        scales = len(self.scale_factors)
        each = int(sample.shots * self.training_share) // (len(training) * scales)
        rest = sample.shots // scales - each * len(training)
        if not each:
            raise Skip(f"needs more than {sample.shots} shots for {len(training)} circuits")
        variants = [
            replace(
                measured,
                circuit=gates.build(
                    self._folded(variant, scale, sample), sample.circuit.num_qubits
                ),
                shots=rest if variant is circuit else each,
            )
            for variant in [circuit, *training]
            for scale in self.scale_factors
        ]

        def regress(values: NDArray[np.float64]) -> float:
            noisy = values.reshape(-1, scales) - centre
            if self.intercept:
                noisy = np.column_stack([noisy, np.ones(len(noisy))])
            return centre + noisy[0] @ np.linalg.lstsq(noisy[1:], ideal - centre)[0]

        return Plan(variants, regress)

    def _folded(self, circuit: Indexed, scale: float, sample: Sample) -> Indexed:
        """Each copy has the same gates folded."""
        return fold(circuit, scale, self.folding, np.random.default_rng(sample.id))

    def _training_set(
        self, circuit: Indexed, sample: Sample, rng: np.random.Generator
    ) -> tuple[list[Indexed], NDArray[np.float64]]:
        """Most near-Clifford circuits have a value near zero, which says nothing of the slope."""
        drawn: list[Indexed] = []
        for how in self.method_replace:
            variants = near_clifford(
                circuit,
                fraction=self.fraction_non_clifford,
                select=self.method_select,
                replace=how,
                sigma=self.sigma,
                rng=rng,
            )
            drawn += itertools.islice(variants, self.num_training_circuits * self.oversample)
        ideal = ideal_values(drawn, sample.observable)
        signal = np.abs(ideal - observables.centre(sample.observable)).round(9)
        kept = np.argsort(-signal, kind="stable")[: self.num_training_circuits]
        return [drawn[i] for i in kept], ideal[kept]


@dataclass
class VnCdr(Cdr):
    """Variable-noise CDR: one weight for the value at each noise scale."""

    scale_factors: tuple[float, ...] = param((1.0, 2.0), low=1, high=100)
    folding: Folding = param("random", help="The whole circuit, or gates at random.")
