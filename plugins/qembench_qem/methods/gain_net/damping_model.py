"""gain-net's model of the damping: noisy = ideal · exp(−R − aL) + offset.

L is the loss at the gates, R is the loss at readout, and a is the multiple of L that a noise factor
gives. Each is what the calibration predicts, plus a weighted sum of terms that learns how wrong the
calibration is.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from qembench.state import SavedState
from qembench_qem.methods.gain_net.features import Features
from qembench_qem.methods.gain_net.measurements import Measurements

MAX_LOSS = 20  # No number of shots could see a signal of e⁻²⁰.
_MAX_LOSS_REDUCTION = 20  # L is at least the calibration's figure divided by this.
_MIN_ADDED_NOISE = -0.9  # A missing value has the noise factor 0, and must still have some loss.

# The weights come in groups, in this order. Each weight has a Gaussian prior around zero, with
# these standard deviations: a list has one for each weight, and a number is for the whole group.
_PRIOR_STDS: dict[str, float | list[float]] = {
    "chip": [1.0, 0.5, 0.5, 0.5, 0.3],  # L: factors on it, on its three parts and on its variance
    "site": 0.3,  # L: a factor on the loss of each qubit and pair
    "readout": [0.1, 0.5],  # R: a factor on it, and a constant
    "qubit_readout": 0.2,  # R: that constant, for each qubit and Pauli letter
    "amplification": [0.3],  # a: a factor on the noise that a noise factor adds
    "offset": [0.003, 0.03],  # a constant, and the fixed point that noise pulls the value toward
    "qubit_fixed_point": 0.01,  # that fixed point, for each qubit and Pauli letter
    "qubit_bias": 0.2,  # that constant, for each qubit and Pauli letter
}
_LOSS_GROUPS = ("chip", "site", "readout", "qubit_readout")
_GROUPS_WITH_LEARNED_PRIORS = ("site", "qubit_readout", "qubit_fixed_point", "qubit_bias")
_INITIAL_PRIOR_COUNT = 2  # When a prior is learned, its first value counts as this many weights.

# How far the loss at readout may be off. Recorded data has no readout measurement.
_MEASURED_READOUT_UNCERTAINTY = 0.02
_RECORDED_READOUT_UNCERTAINTY = 0.1
_UNSEEN_FIXED_POINT_STD = 0.05  # how far noise may pull a value where training could not show it
_VARIED_LABEL_STD = 0.2  # Labels that vary this much can fully tell an offset from a damping.

_GAUSS_NEWTON_STEPS = 10
_MAX_WEIGHT_STEP = 0.5
_DEGREES_OF_FREEDOM = 4  # of the Student's t distribution that makes the fit robust to outliers
# How far below zero a saved covariance's eigenvalues may be, relative to the largest.
_EIGENVALUE_TOLERANCE = 1e-6


class Damping(NamedTuple):
    """The model's prediction for some samples.

    Attributes:
        gate_loss: L, shape (samples,).
        readout_loss: R, shape (samples,).
        log_loss_variance: The variance of log(L + R) from the uncertain weights, shape (samples,).
        offset_variance: The variance of the offset, shape (samples,).
        amplification: a, shape (samples, noise factors).
        offset: Shape (samples, noise factors).
    """

    gate_loss: NDArray[np.float64]
    readout_loss: NDArray[np.float64]
    log_loss_variance: NDArray[np.float64]
    offset_variance: NDArray[np.float64]
    amplification: NDArray[np.float64]
    offset: NDArray[np.float64]

    @property
    def total_loss(self) -> NDArray[np.float64]:
        """L + R, kept above zero so that its logarithm is finite."""
        return self.gate_loss + self.readout_loss.clip(0) + 1e-6


NoisyVariances = Callable[[Damping], NDArray[np.float64]]
"""Returns the variance of each noisy value about a prediction, shape (samples, noise factors)."""


class DampingModel:
    """A Bayesian regression of the noisy values on the labels, which shot noise does not bias.

    The constructor fits it.

    Args:
        ideal: The normalised labels, shape (samples,).
        prior_scale: Multiplies the standard deviations of all the weights' priors.
    """

    def __init__(
        self,
        measurements: Measurements,
        ideal: NDArray[np.float64],
        variances: NoisyVariances,
        prior_scale: float,
    ) -> None:
        features = measurements.features
        self.prior_scale = prior_scale
        self._measured_paulis = np.abs(features.observable).any(axis=0)
        self._max_training_loss = features.gate_loss.max()
        self._groups = self._group_slices(features)
        # Labels that are all alike cannot tell an offset from a damping.
        self._label_variety = float(np.clip(ideal.std() / _VARIED_LABEL_STD, 1e-3, 1))

        prior_stds = np.concatenate(
            [
                np.resize(_PRIOR_STDS[name], group.stop - group.start)
                for name, group in self._groups.items()
            ]
        )
        prior_stds[self._groups["offset"].start :] *= self._label_variety
        prior_stds *= prior_scale
        self._weights: NDArray[np.float64] = np.zeros(len(prior_stds))
        self._covariance = np.diag(prior_stds**2)
        self._fit(measurements, ideal, variances, prior_stds)

    def state(self) -> dict[str, Any]:
        """Return what `predict` needs. The priors and `prior_scale` serve only the fit."""
        return {
            "measured": self._measured_paulis,
            "largest_loss": float(self._max_training_loss),
            "label_variety": self._label_variety,
            "weights": self._weights,
            "covariance": self._covariance,
        }

    @classmethod
    def from_state(cls, saved: SavedState, features: Features) -> Self:
        """Restore a model that reads features with the same columns as these."""
        model = cls.__new__(cls)
        model._measured_paulis = saved.array("measured", features.observable.shape[1:], bool)
        model._max_training_loss = saved.number("largest_loss")
        model._label_variety = saved.number("label_variety", low=0, high=1)
        model._groups = model._group_slices(features)
        count = max(group.stop for group in model._groups.values())
        model._weights = saved.array("weights", (count,))
        model._covariance = saved.array("covariance", (count, count))
        eigenvalues = np.linalg.eigvalsh(model._covariance + model._covariance.T)
        if eigenvalues[0] < -_EIGENVALUE_TOLERANCE * eigenvalues[-1]:
            raise saved.error("covariance", "is not positive semidefinite")
        return model

    def predict(self, features: Features, factors: NDArray[np.float64] | None = None) -> Damping:
        """Predict the damping at noise `factors` of shape (samples, columns), by default at 1."""
        if factors is None:
            factors = np.ones((len(features.losses), 1))
        terms = self._terms(features)
        learned = {name: terms[name] @ self._weights[group] for name, group in self._groups.items()}

        # L, R and a.
        calibrated_loss = features.gate_loss
        gate_loss = np.clip(
            calibrated_loss + learned["chip"] + learned["site"],
            calibrated_loss / _MAX_LOSS_REDUCTION,
            MAX_LOSS,
        )
        readout_loss = features.readout_loss + learned["readout"] + learned["qubit_readout"]
        added_noise = (factors - 1).clip(_MIN_ADDED_NOISE)
        amplification = 1 + (1 + learned["amplification"][:, None]) * added_noise

        # The offset. The part of the signal that decays is replaced by the noise's fixed point.
        # That is not extrapolated: it fades on circuits with more loss than any in training.
        decayed = _decayed_share(gate_loss, amplification)
        fade = (self._max_training_loss / (calibrated_loss + 1e-12)).clip(0, 1)
        replaced = decayed * fade[:, None]
        constant, fixed_point = self._weights[self._groups["offset"]]
        offset = (
            constant
            + learned["qubit_bias"][:, None]
            + replaced * (fixed_point + learned["qubit_fixed_point"][:, None])
        )

        # The uncertainty of the loss and of the offset.
        loss_terms = np.hstack([terms[name] for name in _LOSS_GROUPS])
        loss_variance = self._variance_of_sum(loss_terms, start=0)
        log_loss_variance = loss_variance / (gate_loss + readout_loss.clip(0) + 1e-3) ** 2
        offset_terms = np.column_stack(
            [
                terms["offset"][:, 0],
                replaced[:, 0],
                replaced[:, :1] * terms["qubit_fixed_point"],
                terms["qubit_bias"],
            ]
        )
        offset_variance = self._variance_of_sum(offset_terms, start=self._groups["offset"].start)
        unexplained = decayed[:, 0] - self._label_variety * replaced[:, 0]
        offset_variance += (_UNSEEN_FIXED_POINT_STD * unexplained) ** 2
        return Damping(
            gate_loss=gate_loss,
            readout_loss=readout_loss,
            log_loss_variance=log_loss_variance.clip(0, 1),
            offset_variance=offset_variance,
            amplification=amplification,
            offset=offset,
        )

    def _terms(self, features: Features) -> dict[str, NDArray[np.float64]]:
        """Return what each group's weights multiply, with shape (samples, weights of the group)."""
        readout_uncertainty = np.where(
            features.is_recorded, _RECORDED_READOUT_UNCERTAINTY, _MEASURED_READOUT_UNCERTAINTY
        )
        ones = np.ones_like(features.gate_loss)
        paulis = features.observable[:, self._measured_paulis]
        return {
            "chip": np.column_stack(
                [features.gate_loss, *features.gate_loss_parts.T, features.gate_loss_std**2]
            ),
            "site": features.site_losses,
            "readout": np.column_stack([features.readout_loss, readout_uncertainty]),
            "qubit_readout": np.abs(paulis) * readout_uncertainty[:, None],
            "amplification": ones[:, None],
            "offset": np.column_stack([ones, ones]),
            "qubit_fixed_point": paulis,
            "qubit_bias": paulis * readout_uncertainty[:, None],
        }

    def _group_slices(self, features: Features) -> dict[str, slice]:
        """Return where each group lies in the vector of weights."""
        slices, start = {}, 0
        for name, terms in self._terms(features).items():
            slices[name] = slice(start, start + terms.shape[1])
            start += terms.shape[1]
        return slices

    def _variance_of_sum(self, terms: NDArray[np.float64], *, start: int) -> NDArray[np.float64]:
        """Return the variance of each row of `terms` times the weights from index `start` on."""
        span = slice(start, start + terms.shape[1])
        return (terms @ self._covariance[span, span] * terms).sum(axis=1)

    def _fit(
        self,
        measurements: Measurements,
        ideal: NDArray[np.float64],
        variances: NoisyVariances,
        initial_prior_stds: NDArray[np.float64],
    ) -> None:
        """Find the weights and their covariance, by reweighted Gauss–Newton steps."""
        terms, is_measured = self._terms(measurements.features), measurements.shots > 0
        prior_stds = initial_prior_stds
        for iteration in range(_GAUSS_NEWTON_STEPS):
            damping = self.predict(measurements.features, measurements.factors)
            signal = ideal[:, None] * np.exp(
                -damping.readout_loss[:, None] - damping.gate_loss[:, None] * damping.amplification
            )
            jacobian = self._jacobian(terms, measurements, damping, signal)

            # Under Student's t distribution, a value with a large error gets less weight.
            errors = (measurements.noisy - signal - damping.offset)[is_measured]
            variance = variances(damping)[is_measured]
            robust_weights = (_DEGREES_OF_FREEDOM + 1) / (
                _DEGREES_OF_FREEDOM * variance + errors**2
            )
            weighted = jacobian.T * robust_weights

            precision = cho_factor(weighted @ jacobian + np.diag(prior_stds**-2.0))
            step = cho_solve(precision, weighted @ errors - self._weights / prior_stds**2)
            self._weights += step / max(np.abs(step).max() / _MAX_WEIGHT_STEP, 1)
            if iteration % 2 == 1:
                self._covariance = cho_solve(precision, np.eye(len(self._weights)))
                prior_stds = self._updated_priors(prior_stds, initial_prior_stds)

    def _jacobian(
        self,
        terms: dict[str, NDArray[np.float64]],
        measurements: Measurements,
        damping: Damping,
        signal: NDArray[np.float64],
    ) -> NDArray[np.float64]:
        """Return the derivatives of the noisy values, shape (measured values, weights).

        Args:
            signal: ideal · exp(−R − aL), shape (samples, noise factors).
        """
        by_gate_loss = -signal * damping.amplification
        decayed = _decayed_share(damping.gate_loss, damping.amplification)
        slopes = {
            "chip": by_gate_loss,
            "site": by_gate_loss,
            "readout": -signal,
            "qubit_readout": -signal,
            "amplification": -signal * damping.gate_loss[:, None] * (measurements.factors - 1),
            "offset": decayed,
            "qubit_fixed_point": decayed,
            "qubit_bias": np.ones_like(decayed),
        }
        is_measured = measurements.shots > 0
        sample_rows, _ = is_measured.nonzero()
        jacobian = np.hstack(
            [terms[name][sample_rows] * slopes[name][is_measured, None] for name in self._groups]
        )
        jacobian[:, self._groups["offset"].start] = 1  # The constant offset does not decay.
        return jacobian

    def _updated_priors(
        self, prior_stds: NDArray[np.float64], initial_stds: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Return the priors' standard deviations after one of MacKay's empirical Bayes updates."""
        well_determined = 1 - np.diag(self._covariance) / prior_stds**2
        updated = prior_stds.copy()
        for name in _GROUPS_WITH_LEARNED_PRIORS:
            group = self._groups[name]
            weights = self._weights[group]
            squares = weights @ weights + _INITIAL_PRIOR_COUNT * initial_stds[group] ** 2
            updated[group] = np.sqrt(
                squares / (well_determined[group].sum() + _INITIAL_PRIOR_COUNT)
            )
        return updated


def _decayed_share(
    gate_loss: NDArray[np.float64], amplification: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return 1 − exp(−aL), the share of the signal that the gates lose at each noise factor."""
    return -np.expm1(-(gate_loss[:, None] * amplification).clip(0))
