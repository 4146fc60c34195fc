"""Zero-noise extrapolation (ZNE): folds the circuit, and then extrapolates with mitiq's fits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, count, note, param
from qembench.mitigation import Device, Role, Sample, collecting_flags, flag
from qembench_qem.circuits import gates, observables
from qembench_qem.circuits.gates import Gate
from qembench_qem.methods.readout import corrected_errors, with_readout_inverted
from qembench_qem.methods.shared.extrapolation import Extrapolation
from qembench_qem.methods.shared.folding import Folding, fold_noise, noise_of
from qembench_qem.methods.shared.variants import Plan, batches, run_plans
from qembench_qem.tables.recorded import NOT_RECORDED


class _Scaled(NamedTuple):
    """One sample's folded circuits.

    Attributes:
        sample: The unfolded sample, with the shots of one scale.
        variants: What to run at each scale.
        scales: The scale that each variant reached.
    """

    sample: Sample
    variants: list[Sample]
    scales: list[float]


@dataclass
class Zne(Extrapolation):
    """Extrapolates from folded circuits or, on recorded data, from the recorded noise factors."""

    folding: Folding | None = param(
        None,
        help="Fold the whole circuit, single gates at random, or whole layers. The default is "
        "layers after twirl or dd, and otherwise random.",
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
        gate_noise, folding = noise_of(device.calibration), self._folding_on(device)

        def scaled(index: int) -> _Scaled:
            return self._scaled(measured[index], gate_noise, folding)

        if "gates" in device.corrected:
            return self._from_mitigated(scaled, samples, device)
        return run_plans(lambda index: self._plan(scaled(index)), samples, device)

    def _folding_on(self, device: Device) -> Folding:
        """Choose how to fold, with a note if the device's idle noise will spoil the scales."""
        suppresses = bool({"twirls", "decoupling"} & device.options.keys())
        folding = self.folding or ("layers" if suppresses else "random")
        has_idle_noise = "decoupling" in device.supports
        if folding == "random" and has_idle_noise and any(scale % 2 != 1 for scale in self.scales):
            note(
                "random folding adds too much idle noise on this chip; zne[folding=layers] does not"
            )
        return folding

    def _scaled(self, sample: Sample, gate_noise: Callable[[Gate], float], how: Folding) -> _Scaled:
        """Fold a sample's circuit to each scale."""
        shots = self.shots_per_scale(sample)
        circuit, rng = gates.indexed(sample.circuit), np.random.default_rng(sample.seed)
        support = observables.support(sample.observable)
        is_shared = sample.circuit_seed is not None
        variants, reached_scales = [], []
        for scale in self.scales:
            folded, reached = fold_noise(
                circuit, scale, how, rng, gate_noise, support, shared=is_shared
            )
            built = gates.build(folded, sample.circuit.num_qubits)
            variants.append(replace(sample, circuit=built, shots=shots))
            reached_scales.append(reached)
        return _Scaled(replace(sample, shots=shots), variants, reached_scales)

    def _plan(self, scaled: _Scaled) -> Plan:
        return Plan(
            scaled.variants, lambda values: self.extrapolate(scaled.scales, values, scaled.sample)
        )

    def _from_mitigated(
        self, scaled: Callable[[int], _Scaled], samples: Sequence[Sample], device: Device
    ) -> NDArray[np.float64]:
        """Extrapolate the estimates of a stack's earlier parts.

        Those parts may fall back at a high scale, where the signal is weak. Such a value lies on
        another curve than one at the lowest scale that did not fall back, so it is left out.
        """
        estimates = []
        for batch in batches(samples, device):
            folded = [scaled(index) for index in batch]
            values, fell_back = [], []
            for variants in zip(*(each.variants for each in folded), strict=True):
                with collecting_flags() as flags:
                    values.append(device.expectations(variants))
                raised = {(flagged.id, flagged.kind) for flagged in flags}
                fell_back.append([(variant.id, "fallback") in raised for variant in variants])
                for flagged in flags:  # They still hold for the stack's estimate.
                    flag(flagged, flagged.kind)
            alike = np.equal(fell_back, fell_back[np.argmin(self.scales)]).T
            for (sample, _, scales), by_scale, kept in zip(
                folded, np.transpose(values), alike, strict=True
            ):
                kept_scales = np.compress(kept, scales).tolist()
                estimates.append(self.extrapolate(kept_scales, by_scale[kept], sample))
        return observables.clip(estimates, samples)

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
