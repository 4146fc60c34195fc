"""The multilayer perceptron (MLP) of "Machine learning for practical quantum error mitigation"."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import Tensor, nn

from qembench import param
from qembench.mitigation import Device, Problem, Role, Sample
from qembench.state import SavedState
from qembench.training import restore_network, weights_of
from qembench_qem.circuits.observables import clip
from qembench_qem.methods.shared import neural
from qembench_qem.methods.shared.features import Scaler
from qembench_qem.methods.shared.regression import (
    FEATURES_HELP,
    FeatureChoice,
    Features,
    require_varied_labels,
)


@dataclass(kw_only=True)
class Mlp(neural.Schedule):
    """A perceptron on the noisy value and on features of the circuit and the observable."""

    role = Role()

    hidden: int = param(64, low=1, high=4096, help="The width of the two hidden layers.")
    weight_decay: float = param(0.1, low=0, high=100, help=neural.WEIGHT_DECAY_HELP)
    features: FeatureChoice = param("auto", help=FEATURES_HELP)

    def fit(self, problem: Problem) -> None:
        require_varied_labels(problem)
        self._features = Features.of(problem.train.samples, self.features)
        train = self._features.measure(problem.train.samples, problem.device)
        validation = self._features.measure(problem.validation.samples, problem.device)
        self._scaler = Scaler.of(train)
        self._label_scaler = neural.LabelScaler.of(problem.train.ideal)
        self._model = self._network(train.shape[1])
        neural.fit(
            self._model,
            self,
            problem,
            self._inputs(train),
            self._inputs(validation),
            self._label_scaler,
        )

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        inputs = self._inputs(self._features.measure(samples, device))
        scaled = neural.apply(self._model, inputs)
        return clip(self._label_scaler.inverse_transform(scaled), samples)

    def state(self) -> dict[str, Any]:
        return {
            "vocabulary": self._features.state(),
            "scaler": self._scaler.state(),
            "labels": self._label_scaler.state(),
            "weights": weights_of(self._model),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._features = Features.from_state(saved.optional_section("vocabulary"))
        columns = 1 + self._features.count  # The noisy value comes first.
        self._scaler = Scaler.from_state(saved.section("scaler"), columns)
        self._label_scaler = neural.LabelScaler.from_state(saved.section("labels"))
        self._model = restore_network(lambda: self._network(columns), saved.section("weights"))

    def _network(self, columns: int) -> nn.Module:
        return nn.Sequential(
            nn.Linear(columns, self.hidden),
            nn.ReLU(),
            nn.Linear(self.hidden, self.hidden),
            nn.ReLU(),
            nn.Linear(self.hidden, 1),
            nn.Flatten(0),
        )

    def _inputs(self, features: NDArray[np.float64]) -> neural.Inputs[Tensor]:
        standardised = neural.tensor(self._scaler(features))
        return neural.Inputs([1] * len(features), lambda rows: standardised[rows])
