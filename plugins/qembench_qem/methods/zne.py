"""Zero-noise extrapolation: fold the circuit, then extrapolate with mitiq's fits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, count, param
from qembench.mitigation import Device, Sample
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.gates import Gate
from qembench_qem.methods.readout import corrected
from qembench_qem.methods.shared.extrapolation import Extrapolation
from qembench_qem.methods.shared.folding import Folding, fold_noise, noise_of
from qembench_qem.methods.shared.variants import Plan, carry_out
from qembench_qem.tables.recorded import NOT_RECORDED


@dataclass
class Zne(Extrapolation):
    folding: Folding = param("random", help="The whole circuit, or gates at random.")

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if device.recorded:
            return self._from_records(samples, device)
        measured = corrected(samples, device.calibration, device) if self.readout else samples
        noise = noise_of(device.calibration)
        return carry_out(lambda index: self._plan(measured[index], noise), samples, device)

    def _plan(self, sample: Sample, noise: Callable[[Gate], float]) -> Plan:
        shots = self.shots_per_scale(sample)
        circuit, rng = gates.indexed(sample.circuit), np.random.default_rng(sample.id)
        measured = observables.support(sample.observable)
        folded, scales = zip(
            *(fold_noise(circuit, s, self.folding, rng, noise, measured) for s in self.scales),
            strict=True,
        )
        width, centre = sample.circuit.num_qubits, observables.centre(sample.observable)
        return Plan(
            [replace(sample, circuit=gates.build(each, width), shots=shots) for each in folded],
            lambda values: self.extrapolate(scales, values, centre),
        )

    def _from_records(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        """With all the recorded factors, unless some were asked for."""
        if not any(amplified := device.amplified(samples)):
            raise Skip(f"{NOT_RECORDED} at one noise factor")
        count("fallbacks", 0)
        estimates = []
        for sample, value, more in zip(
            samples, device.expectations(samples), amplified, strict=True
        ):
            found = {1.0: value, **more}
            scales = list(self.scale_factors or sorted(found))
            if not found.keys() >= set(scales):
                raise Skip(f"needs other noise factors than the recorded {sorted(found)}")
            values = np.array([found[scale] for scale in scales])
            estimates.append(
                self.extrapolate(scales, values, observables.centre(sample.observable))
            )
        return observables.clip(estimates, samples)
