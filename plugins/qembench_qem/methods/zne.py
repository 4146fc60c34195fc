"""Zero-noise extrapolation: fold the circuit, then extrapolate with mitiq's fits."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from mitiq.zne import inference
from numpy.typing import NDArray

from qembench import InputError, Skip, count, param
from qembench.mitigation import Device, Sample
from qembench_qem import gates, observables
from qembench_qem.devices.recorded import NOT_RECORDED
from qembench_qem.gates import Gate
from qembench_qem.methods.readout import corrected
from qembench_qem.methods.shared.folding import Folding, fold_noise, noise_of
from qembench_qem.methods.shared.variants import Plan, carry_out

_SCALES = (1.0, 2.0)


@dataclass
class Zne:
    scale_factors: tuple[float, ...] = param(_SCALES, low=1, high=100)
    factory: Literal["exp", "linear", "richardson", "poly"] = param("exp", help="The fit.")
    folding: Folding = param("random", help="The whole circuit, or gates at random.")
    order: int = param(2, low=1, help="The degree of the poly fit.")
    asymptote: bool = param(True, help="The exp fit tends to the fully mixed state's value.")
    readout: bool = param(True, help="Also invert readout error, which folding does not scale.")

    def __post_init__(self) -> None:
        if len(set(self.scale_factors)) < self._needed:
            raise InputError(
                f"this {self.factory} fit needs {self._needed} different scale_factors"
            )

    @property
    def _needed(self) -> int:
        return {"poly": self.order + 1, "exp": 2 if self.asymptote else 3}.get(self.factory, 2)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if device.recorded:
            return self._from_records(samples, device)
        measured = corrected(samples, device) if self.readout else samples
        noise = noise_of(device.calibration)
        return carry_out(lambda index: self._plan(measured[index], noise), samples, device)

    def _plan(self, sample: Sample, noise: Callable[[Gate], float]) -> Plan:
        if not (shots := sample.shots // len(self.scale_factors)):
            raise Skip(f"needs a shot for each of {len(self.scale_factors)} scale factors")
        circuit, rng = gates.read(sample.circuit), np.random.default_rng(sample.id)
        measured = observables.support(sample.observable)
        folded, scales = zip(
            *(
                fold_noise(circuit, s, self.folding, rng, noise, measured)
                for s in self.scale_factors
            ),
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
            scales = sorted(found) if self.scale_factors == _SCALES else list(self.scale_factors)
            if not found.keys() >= set(scales):
                raise Skip(f"needs other noise factors than the recorded {sorted(found)}")
            values = np.array([found[scale] for scale in scales])
            estimates.append(
                self.extrapolate(scales, values, observables.centre(sample.observable))
            )
        return observables.clip(estimates, samples)

    def extrapolate(
        self, scales: Sequence[float], values: NDArray[np.float64], centre: float
    ) -> float:
        """A fit that fails, or has too few scales, falls back to a line, and the row counts it."""
        scales, values = _distinct(scales, values)
        if len(scales) < 2:
            count("fallbacks")
            return float(values[0])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                enough = len(scales) >= self._needed
                estimate = self._fit(scales, values, centre) if enough else np.nan
            except (inference.ExtrapolationError, ValueError, np.linalg.LinAlgError):
                estimate = np.nan
            if not np.isfinite(estimate):
                count("fallbacks")
                estimate = inference.LinearFactory.extrapolate(scales, values)
        return float(estimate)

    def _fit(self, scales: list[float], values: NDArray[np.float64], centre: float) -> float:
        if self.factory == "linear":
            return inference.LinearFactory.extrapolate(scales, values)
        if self.factory == "richardson":
            return inference.RichardsonFactory.extrapolate(scales, values)
        if self.factory == "poly":
            return inference.PolyFactory.extrapolate(scales, values, self.order)
        if not self.asymptote:
            return inference.ExpFactory.extrapolate(scales, values)
        if not (np.all(values > centre) or np.all(values < centre)):
            raise ValueError("no exponential crosses its asymptote")
        return inference.ExpFactory.extrapolate(scales, values, asymptote=centre)


def _distinct(
    scales: Sequence[float], values: NDArray[np.float64]
) -> tuple[list[float], NDArray[np.float64]]:
    """Scales within a hundredth of each other are one, with the mean of their values."""
    order = np.argsort(scales)
    rising = np.array(scales, np.float64)[order]
    labels = np.cumsum(np.diff(rising, prepend=rising[0]) > 0.01 * rising)
    sizes = np.bincount(labels)
    return (np.bincount(labels, rising) / sizes).tolist(), np.bincount(
        labels, values[order]
    ) / sizes
