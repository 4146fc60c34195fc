"""ML-QEM's linear regression."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LinearRegression

from qembench.mitigation import Device, Problem, Sample
from qembench.state import SavedState
from qembench_qem.circuits.observables import clip
from qembench_qem.methods.shared.features import Scaler, Vocabulary


@dataclass
class Ols:
    def fit(self, problem: Problem) -> None:
        self._vocabulary = Vocabulary.of(problem.train.samples)
        features = self._vocabulary.noisy_features(problem.train.samples, problem.device)
        self._scale = Scaler.of(features)
        line = LinearRegression().fit(self._scale(features), problem.train.ideal)
        self._weights, self._offset = line.coef_, line.intercept_

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        features = self._vocabulary.noisy_features(samples, device)
        return clip(self._scale(features) @ self._weights + self._offset, samples)

    def state(self) -> dict[str, Any]:
        return {
            "vocabulary": self._vocabulary.state(),
            "scaler": self._scale.state(),
            "coefficients": self._weights,
            "intercept": float(self._offset),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._vocabulary = Vocabulary.from_state(saved.section("vocabulary"))
        columns = 1 + self._vocabulary.feature_count
        self._scale = Scaler.from_state(saved.section("scaler"), columns)
        self._weights = saved.array("coefficients", (columns,))
        self._offset = saved.number("intercept")
