"""One exponential damping in gate counts, fitted to the training labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from qembench.mitigation import Device, Problem, Sample
from qembench.state import SavedState
from qembench_qem.circuits import observables
from qembench_qem.methods.shared.cones import light_cones

_RIDGE = 1e-3  # the two counts are often proportional


@dataclass
class Rescale:
    """ideal = noisy · exp(a·n₁ + b·n₂ + c), for the one- and two-qubit gates that can matter."""

    def fit(self, problem: Problem) -> None:
        samples = problem.train.samples
        centres = observables.centres(samples)
        noisy, ideal = problem.device.expectations(samples) - centres, problem.train.ideal - centres
        counts = _counts(samples)
        self._unit = np.maximum(counts.max(axis=0), 1)

        def residuals(rates: NDArray[np.float64]) -> NDArray[np.float64]:
            return np.append(noisy * np.exp(counts / self._unit @ rates) - ideal, _RIDGE * rates)

        # Soft L1 at a small scale comes close to minimising the MAE itself.
        scale = 0.02 * (np.abs(ideal).mean() or 1.0)
        start = least_squares(residuals, np.zeros(3)).x
        self._rates = least_squares(residuals, start, loss="soft_l1", f_scale=scale).x

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        centres = observables.centres(samples)
        gain = np.exp(np.minimum(_counts(samples) / self._unit @ self._rates, 50))
        return observables.clip(centres + gain * (device.expectations(samples) - centres), samples)

    def state(self) -> dict[str, Any]:
        return {"count_units": self._unit, "rates": self._rates}

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._unit = saved.array("count_units", (3,), low=1)
        self._rates = saved.array("rates", (3,))


def _counts(samples: Sequence[Sample]) -> NDArray[np.float64]:
    rows = []
    for inside in light_cones(samples):
        pairs = inside.each(lambda gate: len(gate.qubits) == 2).sum()
        rows.append([len(inside) - pairs, pairs, 1])
    return np.array(rows, np.float64)
