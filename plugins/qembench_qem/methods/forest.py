"""ML-QEM's random forest, and the control that is the same forest without the noisy value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestRegressor

from qembench import param
from qembench.mitigation import Device, Problem, Sample
from qembench_qem.methods.shared.features import Vocabulary


@dataclass
class Forest:
    trees: int = param(300, smoke=30, low=1, high=100_000)
    leaf: int = param(1, low=1, help="The fewest training samples in a leaf.")

    def fit(self, problem: Problem) -> None:
        self._vocabulary = Vocabulary.of(problem.train.samples)
        self._model = RandomForestRegressor(
            self.trees, min_samples_leaf=self.leaf, random_state=problem.seed
        )
        self._model.fit(self._features(problem.train.samples, problem.device), problem.train.ideal)

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return self._model.predict(self._features(samples, device))

    def _features(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return self._vocabulary.noisy_features(samples, device)


@dataclass
class Blind(Forest):
    def _features(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        return self._vocabulary.features(samples)
