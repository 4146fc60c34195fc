"""Fits an error model's probabilities to recorded detection events, without using any labels."""

import itertools

import numpy as np
import stim
from numpy.typing import NDArray
from scipy.optimize import minimize

from qembench.decoding import unpack
from qembench_qec.dem import mechanisms

_SHOTS_PER_BLOCK = 1024  # shots are unpacked a block at a time, to bound the memory
_MAX_LOG_WEIGHT = 1.0  # this keeps every fitted probability below 0.47
_MAX_MEASURED_PROBABILITY = 0.49  # the weight is infinite at ½


def fitted(
    model: stim.DetectorErrorModel, detections: NDArray[np.uint8]
) -> stim.DetectorErrorModel:
    """Refit the errors' probabilities to how often each detector, and each pair of them, fires.

    Give an error the weight w = −ln(1 − 2p), and a set of detectors a = −ln(1 − 2P), where P is
    how often their parity is odd. Then a_i is the sum of the weights of the errors that fire i, and
    (a_i + a_j − a_ij) / 2 that of the errors that fire both i and j. These equations are solved by
    least squares, with a log-normal prior around the given weights for what they leave open.

    Args:
        model: Gives the errors, and their starting probabilities.
        detections: Bit-packed detection events: uint8, shape (shots, ceil(detectors / 8)).
    """
    errors = mechanisms.errors_of(model)
    if not errors:
        return model

    # One equation for each pair of detectors that share an error, where (i, i) stands for i alone.
    pair_numbers: dict[tuple[int, ...], int] = {}
    pairs_by_error = []
    for error in errors:
        pairs = itertools.combinations_with_replacement(sorted(error.whole.detectors), 2)
        numbers = [pair_numbers.setdefault(pair, len(pair_numbers)) for pair in pairs]
        pairs_by_error.append(frozenset(numbers))
    equations = mechanisms.incidence(pairs_by_error, len(pair_numbers)).astype(float)
    measured, variance = _pair_weights(
        detections, model.num_detectors, np.array(list(pair_numbers), np.int64).reshape(-1, 2)
    )
    start = np.log(_weight(np.array([error.probability for error in errors])))

    def loss_and_gradient(log_weights: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        weights, shift = np.exp(log_weights), log_weights - start
        residual = equations @ weights - measured
        gradient = weights * (equations.T @ (residual / variance)) + shift
        return (residual @ (residual / variance) + shift @ shift) / 2, gradient

    bounds = [(None, _MAX_LOG_WEIGHT)] * len(errors)
    log_weights = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    probabilities = -np.expm1(-np.exp(log_weights)) / 2
    return mechanisms.with_errors(
        model, (e._replace(probability=p) for e, p in zip(errors, probabilities, strict=True))
    )


def _pair_weights(
    detections: NDArray[np.uint8], detectors: int, pairs: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Measure the total weight of the errors that fire both detectors of each pair.

    Args:
        pairs: Detector indices: shape (pairs, 2).

    Returns:
        The weights and their sampling variances, each of shape (pairs,).
    """
    shots = len(detections)
    i, j = pairs.T
    times_fired, times_odd = np.zeros(detectors), np.zeros(len(pairs))
    for start in range(0, shots, _SHOTS_PER_BLOCK):
        bits = unpack(detections[start : start + _SHOTS_PER_BLOCK], detectors)
        times_fired += bits.sum(axis=0)
        times_odd += (bits[:, i] ^ bits[:, j]).sum(axis=0)
    single_weights = _weight(times_fired / shots)
    pair_weights = (single_weights[i] + single_weights[j] - _weight(times_odd / shots)) / 2

    # These variances are for one shot. The floor of 4 / shots is that of a single event, so that a
    # detector that never fired is not taken as an exact measurement.
    single_variances = np.expm1(2 * single_weights)
    pair_variances = single_variances[i] * single_variances[j] / 4 + np.expm1(
        2 * pair_weights.clip(0)
    )
    variances = np.where(i == j, single_variances[i], pair_variances)
    return pair_weights, (variances + 4 / shots) / shots


def _weight(probability: NDArray[np.float64]) -> NDArray[np.float64]:
    return -np.log1p(-2 * np.minimum(probability, _MAX_MEASURED_PROBABILITY))
