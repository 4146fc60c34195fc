"""Trains an ensemble to correct gain-net's estimates, and chooses the weight of its correction."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from qembench import training
from qembench.state import SavedState
from qembench_qem.methods.gain_net.ensemble import POSTERIOR_COLUMNS, Ensemble
from qembench_qem.methods.gain_net.features import Features
from qembench_qem.methods.gain_net.measurements import TrainingSet
from qembench_qem.methods.shared.features import Scaler
from qembench_qem.methods.shared.neural import tensor
from qembench_qem.methods.shared.priors import Posterior

_WEIGHTS = (0, 0.5, 1)  # the choices for how much of the correction is applied
_BATCH_SIZE = 64
_LEARNING_RATE = 0.01
_WEIGHT_DECAY = 0.3
_VALIDATION_CHECKS = 10
_DEGREES_OF_FREEDOM = 3  # of the Student's t distribution in the training loss
_MAX_STANDARD_SCORE = 5  # Standardised features are clipped to this.
_SIGNIFICANT_STDS = 3  # An estimate this many standard deviations from zero is clearly not zero.


class Correction:
    """An ensemble that corrects posteriors. The constructor trains it.

    Each member leaves out its own share of the training groups. The members' errors on those
    groups decide which training step's weights are kept.

    Args:
        posterior: The uncorrected posterior of each training sample.
    """

    def __init__(
        self,
        train: TrainingSet,
        posterior: Posterior,
        *,
        members: int,
        hidden: int,
        steps: int,
        seed: int,
    ) -> None:
        self._any_depth, self._members, self._weight = False, members, 1.0
        self._scaler = Scaler.of(self._columns(train.features, posterior))
        inputs, labels = self._inputs(train.features, posterior), tensor(train.ideal)
        feature_count = inputs.shape[1] - POSTERIOR_COLUMNS
        self._model = Ensemble(members, feature_count, hidden).to(inputs.device)

        rng = np.random.default_rng(seed)
        groups = np.unique(train.groups, return_inverse=True)[1]
        left_out_by = rng.permutation(groups.max() + 1)[groups] % members
        member_rows = [np.flatnonzero(left_out_by != member) for member in range(members)]

        def batches() -> Iterator[NDArray[np.intp]]:
            """Yield the samples for each step, shape (members, batch size)."""
            for _ in range(steps):
                yield np.array(
                    [rows[rng.integers(len(rows), size=_BATCH_SIZE)] for rows in member_rows]
                )

        def loss(rows: NDArray[np.intp]) -> Tensor:
            """Return the mean of −log of Student's t density, up to a constant."""
            estimate, std = self._model(inputs[rows])
            errors = (estimate - labels[rows]) / std
            penalty = (_DEGREES_OF_FREEDOM + 1) / 2 * torch.log1p(errors**2 / _DEGREES_OF_FREEDOM)
            return (penalty + std.log()).mean()

        def left_out_error() -> float:
            """Return the mean absolute error of each sample under the member that left it out."""
            estimates, _ = self._by_member(inputs)
            left_out = estimates[left_out_by, np.arange(len(left_out_by))]
            return float(np.abs(left_out - train.ideal).mean())

        training.train(
            self._model,
            batches=batches(),
            loss=loss,
            validate=left_out_error,
            steps=steps,
            learning_rate=_LEARNING_RATE,
            weight_decay=_WEIGHT_DECAY,
            checks=_VALIDATION_CHECKS,
        )

    def state(self) -> dict[str, Any]:
        weights = training.weights_of(self._model)
        return {"scaler": self._scaler.state(), "weights": weights, "share": self._weight}

    @classmethod
    def from_state(
        cls, saved: SavedState, features: Features, *, any_depth: bool, members: int, hidden: int
    ) -> Self:
        """Restore a correction.

        Args:
            features: Those of no samples, which show the columns to expect.
            any_depth: Whether it is an earlier release's correction of unfamiliar samples, which
                saw only the features that mean the same at any circuit depth.
        """
        correction = cls.__new__(cls)
        correction._any_depth, correction._members = any_depth, members
        empty_posterior = Posterior(*np.zeros((len(Posterior._fields), 0)))
        columns = correction._columns(features, empty_posterior).shape[1]
        correction._scaler = Scaler.from_state(saved.section("scaler"), columns)
        varying_columns = np.count_nonzero(correction._scaler.inverse_std)
        correction._model = training.restore_network(
            lambda: Ensemble(members, varying_columns, hidden), saved.section("weights")
        )
        correction._weight = saved.number("share", low=0, high=1)
        return correction

    def choose_weight(self, validation: TrainingSet, posterior: Posterior) -> None:
        """Weight the correction by whichever of `_WEIGHTS` has the lowest validation error."""
        corrected, _ = self(validation.features, posterior)
        change = corrected - posterior.value

        def error(weight: float) -> float:
            return np.abs(posterior.value + weight * change - validation.ideal).mean()

        self._weight = min(_WEIGHTS, key=error)

    def __call__(self, features: Features, posterior: Posterior) -> NDArray[np.float64]:
        """Return the corrected estimates and standard deviations, shape (2, samples)."""
        uncorrected = np.array([posterior.value, posterior.std])
        ensemble_mean = self._by_member(self._inputs(features, posterior)).mean(axis=1)
        return uncorrected + self._weight * (ensemble_mean - uncorrected)

    @torch.no_grad()
    def _by_member(self, inputs: Tensor) -> NDArray[np.float64]:
        """Return the estimates and standard deviations, shape (2, members, samples)."""
        return torch.stack(self._model(inputs.expand(self._members, -1, -1))).cpu().double().numpy()

    def _columns(self, features: Features, posterior: Posterior) -> NDArray[np.float64]:
        """Return the networks' features before they are standardised, shape (samples, columns)."""
        value = posterior.value
        significance = np.tanh(value / posterior.std / _SIGNIFICANT_STDS)
        columns = [value, abs(value), significance, significance**2, features.observable]
        if not self._any_depth:
            columns += [
                np.log(posterior.std),
                features.losses,
                features.gate_counts,
                features.circuit,
            ]
        return np.column_stack(columns)

    def _inputs(self, features: Features, posterior: Posterior) -> Tensor:
        """Return the ensemble's inputs, without the columns that never varied in training."""
        standardised = self._scaler(self._columns(features, posterior))
        varying = standardised[:, self._scaler.inverse_std > 0]
        clipped = varying.clip(-_MAX_STANDARD_SCORE, _MAX_STANDARD_SCORE)
        return tensor(
            np.column_stack([posterior.value, posterior.std, posterior.log_gain, clipped])
        )
