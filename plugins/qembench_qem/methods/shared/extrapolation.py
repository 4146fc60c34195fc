"""Extrapolates values at several noise scales to zero noise, with mitiq's fits."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from mitiq.zne import inference
from numpy.typing import NDArray

from qembench import InputError, Skip, param
from qembench.mitigation import Sample, flag
from qembench_qem.circuits import observables
from qembench_qem.methods.shared.variants import is_weak, relative_signal

_DEFAULT_SCALES = (1.0, 2.0)
_SCALE_TOLERANCE = 0.01  # Scales that are relatively closer than this count as one.


@dataclass
class Extrapolation:
    """The parameters and the fit of a method that extrapolates to zero noise."""

    scale_factors: tuple[float, ...] | None = param(
        None,
        low=1,
        high=100,
        help="The noise scales to run. The default is 1 and 2, or all those of recorded data.",
    )
    factory: Literal["exp", "linear", "richardson", "poly"] = param(
        "exp", help="The curve that is fitted to the values."
    )
    order: int = param(2, low=1, help="The degree of the polynomial, with factory=poly.")
    asymptote: bool = param(
        True, help="Make the exponential fit tend to the fully mixed state's value."
    )
    readout: bool = param(True, help="Also invert the readout error, which is not scaled.")

    def __post_init__(self) -> None:
        if len(set(self.scales)) < self._scales_needed:
            raise InputError(
                f"this {self.factory} fit needs {self._scales_needed} different scale_factors"
            )

    @property
    def scales(self) -> tuple[float, ...]:
        """The noise scales to run new circuits at."""
        return self.scale_factors or _DEFAULT_SCALES

    @property
    def _scales_needed(self) -> int:
        """The fewest different scales that determine the curve."""
        if self.factory == "poly":
            return self.order + 1
        if self.factory == "exp" and not self.asymptote:
            return 3
        return 2

    def shots_per_scale(self, sample: Sample) -> int:
        """Return an equal share of the sample's shots for each scale."""
        shots = sample.shots // len(self.scales)
        if not shots:
            raise Skip(f"needs a shot for each of {len(self.scales)} scale factors")
        return shots

    def extrapolate(
        self, scales: Sequence[float], values: NDArray[np.float64], sample: Sample
    ) -> float:
        """Return the value at zero noise.

        A fit that fails, or has too few scales, falls back to a line. A single scale falls back to
        its value. The result row counts these fallbacks.

        Args:
            values: The value at each scale, shape (scales,).
            sample: What was run at each scale, with the shots of one scale.
        """
        scales, values = _merge_close_scales(scales, values)
        if len(scales) < 2:
            flag(sample, "fallback")
            return float(values[0])
        centre = observables.centre(sample.observable)
        if self.factory == "exp" and is_weak(relative_signal(sample, values[-1]), sample.shots):
            flag(sample, "weak signal")  # The rate of decay is then a guess.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                has_enough_scales = len(scales) >= self._scales_needed
                estimate = self._fit(scales, values, centre) if has_enough_scales else np.nan
            except (inference.ExtrapolationError, ValueError, np.linalg.LinAlgError):
                estimate = np.nan
            if not np.isfinite(estimate):
                flag(sample, "fallback")
                estimate = inference.LinearFactory.extrapolate(scales, values)
        return float(estimate)

    def _fit(self, scales: list[float], values: NDArray[np.float64], centre: float) -> float:
        """Fit the chosen curve, and return its value at zero."""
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


def _merge_close_scales(
    scales: Sequence[float], values: NDArray[np.float64]
) -> tuple[list[float], NDArray[np.float64]]:
    """Sort by scale, and replace each run of nearly equal scales by its mean scale and value."""
    order = np.argsort(scales)
    rising = np.array(scales, np.float64)[order]
    runs = np.cumsum(np.diff(rising, prepend=rising[0]) > _SCALE_TOLERANCE * rising)
    run_lengths = np.bincount(runs)
    mean_scales = np.bincount(runs, rising) / run_lengths
    mean_values = np.bincount(runs, values[order]) / run_lengths
    return mean_scales.tolist(), mean_values
