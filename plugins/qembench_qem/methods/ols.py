"""ML-QEM's linear regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LinearRegression

from qembench.mitigation import Device, Problem, Sample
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
