"""Measures an unfamiliar sample's loss with an echo circuit, where that lowers the expected error.

An echo runs the inverse of the circuit's last part, and then that part, so its ideal value is 1.
Its shots come out of the sample's own. A loss is −log of a damping factor.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from qembench.mitigation import Device, Sample
from qembench_qem.circuits import gates, observables, references
from qembench_qem.methods.gain_net.damping_model import Damping, DampingModel
from qembench_qem.methods.gain_net.features import FeatureExtractor, Features
from qembench_qem.methods.gain_net.measurements import measure
from qembench_qem.methods.gain_net.residuals import (
    LogLoss,
    ResidualModel,
    likelihood_of,
    log_weights_given,
)

_SHOT_SHARES = np.array([0, 0.05, 0.1, 0.15, 0.2])  # the choices for an echo's share of the shots
_MIN_SHOTS = 200  # An echo that would get fewer is not run.
_TYPICAL_SQUARED_VALUE = 0.3  # of a normalised ideal value
_MIN_RELATIVE_VARIANCE = 0.05  # of one shot of an echo, however little it is damped
_TARGET_LOSS = 1.5  # at an echo's gates

# The damping model predicts one loss for a circuit, and another for an echo of the same length.
# The circuit's log loss is moved this share of the way from the first to the second.
_ECHO_PREDICTION_WEIGHT = 0.5


def best_shots(
    samples: Sequence[Sample], features: Features, damping: Damping, residuals: ResidualModel
) -> NDArray[np.int64]:
    """Return the shots for each sample's echo that leave the least expected squared error."""
    # The arrays below have a row for each sample, and a column for each of `_SHOT_SHARES`.
    budget = np.array([sample.shots for sample in samples])[:, None]
    loss = damping.total_loss[:, None]
    one_shot = residuals.shot_noise_scale**2 * features.shot_variance[:, None] + 1e-12

    # The echo's Fisher information about the log loss, and the variance of the loss after it.
    echo_loss = loss + (damping.gate_loss * (2 * _echoed_share(damping) - 1))[:, None]
    relative_variance = one_shot * np.expm1(2 * echo_loss).clip(_MIN_RELATIVE_VARIANCE)
    information = budget * _SHOT_SHARES * echo_loss**2 / relative_variance
    prior_precision = 1 / _variance_before_echo(features, damping, residuals)[:, None]
    loss_variance = loss**2 / (prior_precision + information)

    # The shot noise of the estimate, from the shots that are left.
    remaining_shots = budget * (1 - _SHOT_SHARES)
    shot_noise = one_shot * (np.exp(2 * loss) - _TYPICAL_SQUARED_VALUE) / remaining_shots

    squared_error = shot_noise + _TYPICAL_SQUARED_VALUE * loss_variance
    shots = budget[:, 0] * _SHOT_SHARES[np.argmin(squared_error, axis=1)]
    _, reach = observables.units(samples)  # A constant observable has no reach, and no echo.
    return np.where((shots >= _MIN_SHOTS) & (reach > 0), shots.astype(np.int64), 0)


def measure_log_loss(
    samples: Sequence[Sample],
    features: Features,
    extractor: FeatureExtractor,
    model: DampingModel,
    residuals: ResidualModel,
    device: Device,
) -> LogLoss:
    """Run each sample's echo with the sample's `shots`, and return what it shows of the loss."""
    circuit_damping = model.predict(features)
    echoed_shares = _echoed_share(circuit_damping)
    echoes = list(map(_echo_of, samples, echoed_shares))
    echo_features = extractor.extract(echoes, device.calibration)
    measurements = measure(echoes, echo_features, device, amplified=False)
    echo_damping = model.predict(echo_features, measurements.factors)

    # Find the posterior of the shift, given that the echo's ideal value is 1. The interference is
    # part of the shift here, and so must not be counted again.
    before = LogLoss(
        np.zeros(len(samples)), _variance_before_echo(features, circuit_damping, residuals)
    )
    likelihood = likelihood_of(
        measurements, echo_damping, residuals._replace(interference=0), before
    )
    weights = softmax(log_weights_given(likelihood, np.ones(len(samples))), axis=1)
    shift = (weights * before.at_nodes()).sum(axis=1)
    variance = (weights * (before.at_nodes() - shift[:, None]) ** 2).sum(axis=1)

    # An echo of half the circuit is as long as the circuit.
    loss_at_same_length = echo_damping.total_loss - echo_damping.gate_loss * (
        1 - 0.5 / echoed_shares
    )
    log_ratio = np.log(loss_at_same_length / circuit_damping.total_loss)
    return LogLoss(shift + _ECHO_PREDICTION_WEIGHT * log_ratio, variance)


def _variance_before_echo(
    features: Features, damping: Damping, residuals: ResidualModel
) -> NDArray[np.float64]:
    """Return the variance of each log loss that an echo can remove.

    That includes the interference between Pauli paths, since the echo meets the same interference.
    """
    interference = residuals.interference_variance(features, damping) / damping.total_loss**2
    return residuals.log_loss_variance(damping) + interference


def _echoed_share(damping: Damping) -> NDArray[np.float64]:
    """Return how much of each circuit to echo, from a half to the whole.

    The whole circuit is the most faithful, but its echo's signal is damped twice.
    """
    return (_TARGET_LOSS / (2 * damping.gate_loss + 1e-9)).clip(0.5, 1)


def _echo_of(sample: Sample, share: float) -> Sample:
    echo = references.mirror(gates.read(sample.circuit), share)
    return references.known_to_be_one(sample, echo, observables.letters(sample.observable.paulis))
