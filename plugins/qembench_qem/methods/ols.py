"""Ordinary least squares (OLS), from "Machine learning for practical quantum error mitigation"."""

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
    """A linear regression on the noisy value and on features of the circuit and the observable."""

    def fit(self, problem: Problem) -> None:
        self._vocabulary = Vocabulary.of(problem.train.samples)
        features = self._vocabulary.noisy_features(problem.train.samples, problem.device)
        self._scaler = Scaler.of(features)
        regression = LinearRegression().fit(self._scaler(features), problem.train.ideal)
        self._coefficients, self._intercept = regression.coef_, regression.intercept_

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        features = self._vocabulary.noisy_features(samples, device)
        return clip(self._scaler(features) @ self._coefficients + self._intercept, samples)

    def state(self) -> dict[str, Any]:
        return {
            "vocabulary": self._vocabulary.state(),
            "scaler": self._scaler.state(),
            "coefficients": self._coefficients,
            "intercept": float(self._intercept),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._vocabulary = Vocabulary.from_state(saved.section("vocabulary"))
        columns = 1 + self._vocabulary.feature_count  # The noisy value comes first.
        self._scaler = Scaler.from_state(saved.section("scaler"), columns)
        self._coefficients = saved.array("coefficients", (columns,))
        self._intercept = saved.number("intercept")
