"""Zero-noise extrapolation: fold the circuit, then extrapolate with mitiq's fits."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from mitiq.zne import inference
from numpy.typing import NDArray

from qembench import InputError, Skip, count, param
from qembench.mitigation import Device, Sample
from qembench_qem import gates, observables
from qembench_qem.methods.readout import corrected
from qembench_qem.methods.shared.folding import Folding, fold
from qembench_qem.methods.shared.variants import Plan, carry_out


@dataclass
class Zne:
    scale_factors: tuple[float, ...] = param((1.0, 2.0), low=1, high=100)
    factory: Literal["exp", "linear", "richardson", "poly"] = param("exp", help="The fit.")
    folding: Folding = param("random", help="The whole circuit, or gates at random.")
    order: int = param(2, low=1, help="The degree of the poly fit.")
    asymptote: bool = param(True, help="The exp fit tends to the fully mixed state's value.")
    readout: bool = param(True, help="Also invert readout error, which folding does not scale.")

    def __post_init__(self) -> None:
        needed = {"poly": self.order + 1, "exp": 2 if self.asymptote else 3}.get(self.factory, 2)
        if len(set(self.scale_factors)) < needed:
            raise InputError(f"this {self.factory} fit needs {needed} different scale_factors")

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        measured = corrected(samples, device) if self.readout else samples
        return carry_out(lambda index: self._plan(measured[index]), samples, device)

    def _plan(self, sample: Sample) -> Plan:
        if not (shots := sample.shots // len(self.scale_factors)):
            raise Skip(f"needs a shot for each of {len(self.scale_factors)} scale factors")
        circuit, rng = gates.read(sample.circuit), np.random.default_rng(sample.id)
        folded = [fold(circuit, scale, self.folding, rng) for scale in self.scale_factors]
        # A short circuit cannot be folded to just any scale, so the fit uses the scales reached.
        scales = [len(each) / max(len(circuit), 1) for each in folded]
        width, centre = sample.circuit.num_qubits, observables.centre(sample.observable)
        return Plan(
            [replace(sample, circuit=gates.build(each, width), shots=shots) for each in folded],
            lambda values: self.extrapolate(scales, values, centre),
        )

    def extrapolate(self, scales: list[float], values: NDArray[np.float64], centre: float) -> float:
        """A fit that fails falls back to a line, and the row counts it."""
        if len(set(scales)) < 2:
            count("fallbacks")
            return float(values.mean())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                estimate = self._fit(scales, values, centre)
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
