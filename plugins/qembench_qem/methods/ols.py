"""Ordinary least squares (OLS), from "Machine learning for practical quantum error mitigation"."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LinearRegression

from qembench import param
from qembench.mitigation import Device, Problem, Role, Sample
from qembench.state import SavedState
from qembench_qem.circuits.observables import centres, clip
from qembench_qem.methods.shared.features import Scaler
from qembench_qem.methods.shared.regression import (
    FEATURES_HELP,
    FeatureChoice,
    Features,
    exposures,
    require_varied_labels,
)

_PRODUCT_COUNT = 2  # one for each column of `exposures`


@dataclass
class Ols:
    """A linear regression on the noisy value and on features of the circuit and the observable."""

    role = Role()

    features: FeatureChoice = param("auto", help=FEATURES_HELP)
    products: bool = param(
        True,
        help="Also regress on the noisy value times the numbers of gates and of measured qubits, "
        "so that deeper circuits get a steeper slope. The paper does not.",
    )

    def fit(self, problem: Problem) -> None:
        require_varied_labels(problem)
        self._features = Features.of(problem.train.samples, self.features)
        self._has_products = self.products
        inputs = self._inputs(problem.train.samples, problem.device)
        self._scaler = Scaler.of(inputs)
        regression = LinearRegression().fit(self._scaler(inputs), problem.train.ideal)
        self._coefficients, self._intercept = regression.coef_, regression.intercept_

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        inputs = self._inputs(samples, device)
        return clip(self._scaler(inputs) @ self._coefficients + self._intercept, samples)

    def state(self) -> dict[str, Any]:
        state = {
            "vocabulary": self._features.state(),
            "scaler": self._scaler.state(),
            "coefficients": self._coefficients,
            "intercept": float(self._intercept),
        }
        if self._has_products:  # The parameter cannot say so, since older files get its default.
            state["products"] = True
        return state

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._features = Features.from_state(saved.optional_section("vocabulary"))
        self._has_products = "products" in state and saved.value("products", bool)
        columns = 1 + self._features.count  # The noisy value comes first.
        if self._has_products:
            columns += _PRODUCT_COUNT
        self._scaler = Scaler.from_state(saved.section("scaler"), columns)
        self._coefficients = saved.array("coefficients", (columns,))
        self._intercept = saved.number("intercept")

    def _inputs(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        """Run the samples, and return their noisy values, their features and any products."""
        inputs = self._features.measure(samples, device)
        if not self._has_products:
            return inputs
        signal = inputs[:, 0] - centres(samples)
        return np.hstack([inputs, signal[:, None] * exposures(samples)])
