"""Undoes one exponential damping in the gate counts, which is fitted to the training labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from qembench.mitigation import Device, Problem, Role, Sample
from qembench.state import SavedState
from qembench_qem.circuits import observables
from qembench_qem.methods.shared.cones import light_cones
from qembench_qem.methods.shared.features import gate_counts

_RATE_COUNT = 3  # a, b and c
_RIDGE = 1e-3  # The two gate counts are often proportional, which would leave a and b open.
# With so small a scale, relative to the labels, the soft L1 loss is close to the absolute error.
_SOFT_L1_SCALE = 0.02
_MAX_LOG_GAIN = 50  # prevents an overflow


@dataclass
class Rescale:
    """Fits ideal = noisy · exp(a·n₁ + b·n₂ + c).

    n₁ and n₂ are the numbers of one-qubit and two-qubit gates in the observable's light cone. Both
    values are measured from the fully mixed state's.
    """

    role = Role()

    def fit(self, problem: Problem) -> None:
        """Fit a, b and c by least squares, and then refine them for the mean absolute error."""
        samples = problem.train.samples
        centres = observables.centres(samples)
        noisy, ideal = problem.device.expectations(samples) - centres, problem.train.ideal - centres
        counts = _counts(samples)
        self._count_units = np.maximum(counts.max(axis=0), 1)

        def residuals(rates: NDArray[np.float64]) -> NDArray[np.float64]:
            gain = np.exp(counts / self._count_units @ rates)
            return np.append(noisy * gain - ideal, _RIDGE * rates)

        start = least_squares(residuals, np.zeros(_RATE_COUNT)).x
        scale = _SOFT_L1_SCALE * (np.abs(ideal).mean() or 1.0)
        self._rates = least_squares(residuals, start, loss="soft_l1", f_scale=scale).x

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        centres = observables.centres(samples)
        log_gain = _counts(samples) / self._count_units @ self._rates
        gain = np.exp(np.minimum(log_gain, _MAX_LOG_GAIN))
        return observables.clip(centres + gain * (device.expectations(samples) - centres), samples)

    def state(self) -> dict[str, Any]:
        return {"count_units": self._count_units, "rates": self._rates}

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._count_units = saved.array("count_units", (_RATE_COUNT,), low=1)
        self._rates = saved.array("rates", (_RATE_COUNT,))


def _counts(samples: Sequence[Sample]) -> NDArray[np.float64]:
    """Return n₁, n₂ and 1 for each sample, shape (samples, 3)."""
    return np.array([[*gate_counts(cone), 1] for cone in light_cones(samples)], np.float64)
