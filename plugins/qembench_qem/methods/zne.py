"""Zero-noise extrapolation (ZNE): folds the circuit, and then extrapolates with mitiq's fits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, count, param
from qembench.mitigation import Device, Role, Sample
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.gates import Gate
from qembench_qem.methods.readout import corrected_errors, with_readout_inverted
from qembench_qem.methods.shared.extrapolation import Extrapolation
from qembench_qem.methods.shared.folding import Folding, fold_noise, noise_of
from qembench_qem.methods.shared.variants import Plan, run_plans
from qembench_qem.tables.recorded import NOT_RECORDED


@dataclass
class Zne(Extrapolation):
    """Extrapolates from folded circuits or, on recorded data, from the recorded noise factors."""

    folding: Folding = param(
        "random",
        help="Scale the noise by folding the whole circuit, or single gates chosen at random.",
    )

    @property
    def role(self) -> Role:
        return Role(corrects=corrected_errors(self.readout))

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if device.recorded:
            return self._from_records(samples, device)
        measured = samples
        if self.readout:
            measured = with_readout_inverted(samples, device.calibration, device)
        gate_noise = noise_of(device.calibration)
        return run_plans(
            lambda index: self._plan(samples[index], measured[index], gate_noise), samples, device
        )

    def _plan(self, sample: Sample, measured: Sample, gate_noise: Callable[[Gate], float]) -> Plan:
        """Plan to fold to each scale, and to extrapolate from the scales that were reached.

        `measured` is the sample with the observable that is to be run.
        """
        shots = self.shots_per_scale(sample)
        circuit, rng = gates.indexed(sample.circuit), np.random.default_rng(sample.seed)
        support = observables.support(sample.observable)
        is_shared = sample.circuit_seed is not None
        variants, reached_scales = [], []
        for scale in self.scales:
            folded, reached = fold_noise(
                circuit, scale, self.folding, rng, gate_noise, support, shared=is_shared
            )
            built = gates.build(folded, sample.circuit.num_qubits)
            variants.append(replace(measured, circuit=built, shots=shots))
            reached_scales.append(reached)
        per_scale = replace(sample, shots=shots)
        return Plan(variants, lambda values: self.extrapolate(reached_scales, values, per_scale))

    def _from_records(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        """Extrapolate from all the recorded noise factors, or from those in `scale_factors`."""
        if device.corrected:
            raise Skip(f"{NOT_RECORDED}; a part to its left cannot correct the amplified values")
        amplified = device.amplified(samples)
        if not any(amplified):
            raise Skip(f"{NOT_RECORDED} at one noise factor")
        count("fallbacks", 0)  # The row shows this count even if it stays at zero.
        noisy = device.expectations(samples)
        estimates = []
        for sample, value, amplified_values in zip(samples, noisy, amplified, strict=True):
            by_factor = {1.0: value, **amplified_values}
            scales = list(self.scale_factors or sorted(by_factor))
            if not by_factor.keys() >= set(scales):
                raise Skip(f"needs other noise factors than the recorded {sorted(by_factor)}")
            values = np.array([by_factor[scale] for scale in scales])
            estimates.append(self.extrapolate(scales, values, sample))
        return observables.clip(estimates, samples)
