"""From values at several noise scales to zero noise, with mitiq's fits."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from mitiq.zne import inference
from numpy.typing import NDArray

from qembench import InputError, Skip, param
from qembench.mitigation import Sample
from qembench_qem.methods.shared.variants import fell_back


@dataclass
class Extrapolation:
    scale_factors: tuple[float, ...] | None = param(
        None, low=1, high=100, help="If none, 1 and 2; on recorded data, all that it has."
    )
    factory: Literal["exp", "linear", "richardson", "poly"] = param("exp", help="The fit.")
    order: int = param(2, low=1, help="The degree of the poly fit.")
    asymptote: bool = param(True, help="The exp fit tends to the fully mixed state's value.")
    readout: bool = param(True, help="Also invert readout error, which is not scaled.")

    def __post_init__(self) -> None:
        if len(set(self.scales)) < self._needed:
            raise InputError(
                f"this {self.factory} fit needs {self._needed} different scale_factors"
            )

    @property
    def scales(self) -> tuple[float, ...]:
        return self.scale_factors or (1.0, 2.0)

    @property
    def _needed(self) -> int:
        return {"poly": self.order + 1, "exp": 2 if self.asymptote else 3}.get(self.factory, 2)

    def shots_per_scale(self, sample: Sample) -> int:
        if not (shots := sample.shots // len(self.scales)):
            raise Skip(f"needs a shot for each of {len(self.scales)} scale factors")
        return shots

    def extrapolate(
        self, scales: Sequence[float], values: NDArray[np.float64], centre: float
    ) -> float:
        """A fit that fails, or has too few scales, falls back to a line, and the row counts it."""
        scales, values = _distinct(scales, values)
        if len(scales) < 2:
            fell_back()
            return float(values[0])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                enough = len(scales) >= self._needed
                estimate = self._fit(scales, values, centre) if enough else np.nan
            except (inference.ExtrapolationError, ValueError, np.linalg.LinAlgError):
                estimate = np.nan
            if not np.isfinite(estimate):
                fell_back()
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
