"""How the damping model errs, and so the likelihood of an ideal value given the noisy ones.

A loss is −log of a damping factor. One sample's true loss differs from the model's by an unknown
factor, whose logarithm is called the *shift* of the log loss. The likelihood is integrated over
that shift, on a fixed grid of quadrature nodes.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import logsumexp

from qembench.state import SavedState
from qembench_qem.methods.gain_net.damping_model import MAX_LOSS, Damping
from qembench_qem.methods.gain_net.features import Features
from qembench_qem.methods.gain_net.measurements import Measurements
from qembench_qem.methods.shared.priors import Likelihood

# Student's t distributions allow for outliers. These are their degrees of freedom.
_SHIFT_DEGREES = 6
_VALUE_DEGREES = 8

_MIN_SHOT_VARIANCE = 0.05  # A value measured near ±1 still has this share of the full shot noise.
_UNDAMPED_SYSTEMATIC_SHARE = 0.1  # of the systematic error, for a circuit without any loss
_MIN_PATH_STD = 0.02  # is added to the paths' standard deviation, as a share of the gate loss

# The limits and the priors for fitting the logarithms of a `ResidualModel`'s fields, in order.
# The last field, `loss_scale`, has no prior, and is fixed unless freeing it gains enough.
_LOG_BOUNDS = ((-6, 0), (-5, 1), (-9, 0), (-5, -0.05), (-3, 4))
_LOG_LOSS_SCALE_BOUNDS = (-2, 2)
_LOG_PRIOR_STDS = (0.7, 1, 1, 1)
_KNOWN_SHOT_NOISE_STD, _UNKNOWN_SHOT_NOISE_STD = 0.05, 0.7
_MIN_LOG_ODDS_FOR_LOSS_SCALE = 8


def _student_penalty(squared_errors: NDArray[np.float64], degrees: int) -> NDArray[np.float64]:
    """Return −log of Student's t density, up to a constant, for errors in units of its scale."""
    return (degrees + 1) / 2 * np.log1p(squared_errors / degrees)


# The nodes are in standard deviations of the shift, and are densest near zero.
_NODES = np.sinh(np.linspace(-2.2, 2.2, 31))
_NODE_LOG_WEIGHTS = np.log(np.gradient(_NODES)) - _student_penalty(_NODES**2, _SHIFT_DEGREES)
_NODE_LOG_WEIGHTS -= logsumexp(_NODE_LOG_WEIGHTS)


class LogLoss(NamedTuple):
    """The mean and variance of each sample's log loss, less the model's. Shapes are (samples,)."""

    shift: NDArray[np.float64]
    variance: NDArray[np.float64]

    def at_nodes(self) -> NDArray[np.float64]:
        """Return the shift at each quadrature node, shape (samples, nodes)."""
        return self.shift[:, None] + np.sqrt(self.variance)[:, None] * _NODES


class ResidualModel(NamedTuple):
    """The sizes of the damping model's errors. The defaults are where a fit starts.

    Attributes:
        log_loss_std: The standard deviation of one sample's shift.
        interference: Pauli paths with unequal losses leave an error in the value. This is its size,
            as a multiple of the standard deviation of those losses.
        systematic_error: The error of a fully damped value that more shots would not remove.
        correlation: The correlation between the errors of one sample's values at two noise factors.
        shot_noise_scale: The true size of the shot noise, divided by its expected size.
        loss_scale: The gates' loss on the test samples, divided by that in training.
    """

    log_loss_std: float = 0.07
    interference: float = 0.2
    systematic_error: float = 0.005
    correlation: float = 0.2
    shot_noise_scale: float = 1.0
    loss_scale: float = 1.0

    def state(self) -> dict[str, Any]:
        return {
            "relative": self.log_loss_std,
            "interference": self.interference,
            "systematic": self.systematic_error,
            "correlation": self.correlation,
            "shots": self.shot_noise_scale,
            "level": self.loss_scale,
        }

    @classmethod
    def from_state(cls, saved: SavedState) -> Self:
        """Restore the values. The limits are a little wider than those of the fit."""
        return cls(
            log_loss_std=saved.number("relative", low=1e-4, high=100),
            interference=saved.number("interference", low=1e-4, high=100),
            systematic_error=saved.number("systematic", low=1e-4, high=100),
            correlation=saved.number("correlation", low=0, high=0.99),
            shot_noise_scale=saved.number("shots", low=1e-4, high=100),
            loss_scale=saved.number("level", low=1e-4, high=100),
        )

    def log_loss_variance(self, damping: Damping) -> NDArray[np.float64]:
        """Return the variance of each sample's shift, the weights' uncertainty included."""
        return self.log_loss_std**2 + damping.log_loss_variance

    def measurement_variance(self, measurements: Measurements) -> NDArray[np.float64]:
        """Return the variance from shot noise and systematic error, shape (samples, factors)."""
        features = measurements.features
        share_of_mixed = (1 - measurements.noisy**2).clip(_MIN_SHOT_VARIANCE)
        one_shot = features.shot_variance[:, None] * share_of_mixed
        shot_noise = self.shot_noise_scale**2 * one_shot / measurements.shots.clip(1e-30)
        systematic_share = _UNDAMPED_SYSTEMATIC_SHARE - np.expm1(-features.gate_loss[:, None])
        return shot_noise + (self.systematic_error * systematic_share) ** 2

    def interference_variance(self, features: Features, damping: Damping) -> NDArray[np.float64]:
        """Return the variance that each estimate would have even if its damping were known."""
        path_std = features.gate_loss_std * damping.gate_loss / (features.gate_loss + 1e-9)
        path_std += _MIN_PATH_STD * damping.gate_loss
        return (self.interference * path_std) ** 2 * features.shot_variance

    def noisy_variances(
        self, measurements: Measurements, ideal: NDArray[np.float64], damping: Damping
    ) -> NDArray[np.float64]:
        """Return each noisy value's variance about the prediction, shape (samples, factors)."""
        loss = damping.gate_loss[:, None] * damping.amplification + damping.readout_loss[:, None]
        from_shift = (ideal[:, None] * loss * self.log_loss_std) ** 2
        from_interference = self.interference_variance(measurements.features, damping)[:, None]
        before_damping = from_shift + from_interference
        return self.measurement_variance(measurements) + np.exp(-2 * loss) * before_damping

    def negative_log_likelihood(
        self, measurements: Measurements, ideal: NDArray[np.float64], damping: Damping
    ) -> float:
        """Return −log of the likelihood of labelled samples."""
        log_weights = log_weights_given(likelihood_of(measurements, damping, self), ideal)
        return -logsumexp(log_weights, axis=1).sum()

    def fitted(
        self,
        measurements: Measurements,
        ideal: NDArray[np.float64],
        damping: Damping,
        *,
        fit_loss_scale: bool = False,
    ) -> "ResidualModel":
        """Return the most probable model for these samples, under a prior around this one.

        Its `loss_scale` is 1, unless `fit_loss_scale` is set and another value is far likelier.
        """
        # Shot noise is known for a single Pauli string, if the number of shots can be trusted.
        features = measurements.features
        is_known = features.shot_variance.min() > 0.999 and not features.is_recorded.any()
        shot_noise_std = _KNOWN_SHOT_NOISE_STD if is_known else _UNKNOWN_SHOT_NOISE_STD
        start, prior_stds = np.log(self), (*_LOG_PRIOR_STDS, shot_noise_std)

        def cost(logs: NDArray[np.float64]) -> float:
            deviations = (logs - start)[:-1] / prior_stds
            candidate = ResidualModel(*np.exp(logs))
            prior_cost = deviations @ deviations / 2
            return prior_cost + candidate.negative_log_likelihood(measurements, ideal, damping)

        def optimise(loss_scale_bounds: tuple[float, float]) -> Any:
            bounds = [*_LOG_BOUNDS, loss_scale_bounds]
            return minimize(cost, start, bounds=bounds, options={"ftol": 1e-6})

        best = optimise((0, 0))
        if fit_loss_scale:
            rescaled = optimise(_LOG_LOSS_SCALE_BOUNDS)
            if rescaled.fun + _MIN_LOG_ODDS_FOR_LOSS_SCALE < best.fun:
                best = rescaled
        return ResidualModel(*np.exp(best.x).tolist())


def log_weights_given(likelihood: Likelihood, ideal: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the nodes' log weights for known ideal values, which have shape (samples,)."""
    squared_errors = (likelihood.mean - ideal[:, None]) ** 2 / likelihood.variance
    penalty = _student_penalty(squared_errors, _VALUE_DEGREES)
    return likelihood.log_weight - np.log(likelihood.variance) / 2 - penalty


def likelihood_of(
    measurements: Measurements,
    damping: Damping,
    residuals: ResidualModel,
    log_loss: LogLoss | None = None,
) -> Likelihood:
    """Return the likelihood of each sample's ideal value, given its noisy values.

    Args:
        log_loss: What is known of each sample's shift. By default its mean is zero, and its
            variance is the residual model's.
    """
    if log_loss is None:
        variance = residuals.log_loss_variance(damping)
        log_loss = LogLoss(np.zeros_like(variance), variance)

    # The damping factor at each node, shape (samples, nodes, noise factors).
    shifts = log_loss.at_nodes()
    gate_loss = residuals.loss_scale * damping.gate_loss[:, None] * np.exp(shifts)
    predicted_readout_loss = damping.readout_loss[:, None]
    readout_loss = predicted_readout_loss + predicted_readout_loss.clip(0) * np.expm1(shifts)
    losses = gate_loss[..., None] * damping.amplification[:, None] + readout_loss[..., None]
    damping_factors = np.exp(-losses.clip(-1, MAX_LOSS))

    # Divide by each value's standard deviation. A missing value becomes zero.
    noise, is_measured = residuals.measurement_variance(measurements), measurements.shots > 0
    inverse_std = np.where(is_measured, 1 / np.sqrt(noise), 0)[:, None]
    slopes = inverse_std * damping_factors
    values = inverse_std * (measurements.noisy - damping.offset)[:, None]

    correlation = residuals.correlation
    other_factors = is_measured.sum(axis=1, keepdims=True) - 1

    def inner(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return aᵀ C⁻¹ b, for the correlation matrix C of a sample's noise factors."""
        common = correlation / (1 + other_factors * correlation) * a.sum(axis=2) * b.sum(axis=2)
        return ((a * b).sum(axis=2) - common) / (1 - correlation)

    # At each node, fit values = ideal · slopes by generalised least squares.
    precision = inner(slopes, slopes)
    mean = inner(slopes, values) / precision
    errors = values - mean[..., None] * slopes

    # Weight each node by how well its fit explains the values.
    log_determinant = np.log(noise, where=is_measured, out=0 * noise).sum(axis=1, keepdims=True)
    log_determinant += other_factors * np.log1p(-correlation) + np.log1p(
        other_factors * correlation
    )
    log_weight = (
        _NODE_LOG_WEIGHTS
        - (np.log(precision) + log_determinant) / 2
        - _student_penalty(inner(errors, errors), _VALUE_DEGREES)
    )

    model_variance = (
        residuals.interference_variance(measurements.features, damping)[:, None]
        + damping.offset_variance[:, None] / damping_factors[..., 0] ** 2
    )
    return Likelihood(mean, 1 / precision + model_variance, log_weight)
