"""Fits an error model's probabilities to recorded detection events."""

import itertools

import numpy as np
import stim
from numpy.typing import NDArray
from scipy.optimize import minimize

from qembench.decoding import unpack
from qembench_qec.dem import mechanisms

_BLOCK = 1024


def fitted(
    model: stim.DetectorErrorModel, detections: NDArray[np.uint8]
) -> stim.DetectorErrorModel:
    """The same errors, with probabilities that explain how often detectors and pairs fire.

    Give an error the weight w = −ln(1 − 2p), and a set of detectors a = −ln(1 − 2P), where P is
    how often their parity is odd. Then a_i is the sum of the weights of the errors that fire i, and
    (a_i + a_j − a_ij) / 2 that of the errors that fire both i and j. These equations are solved by
    least squares, with a log-normal prior around the given weights for what they leave open.
    """
    errors = mechanisms.errors_of(model)
    if not errors:
        return model
    pairs: dict[tuple[int, ...], int] = {}
    columns = [
        frozenset(
            pairs.setdefault(pair, len(pairs))
            for pair in itertools.combinations_with_replacement(sorted(error.whole.detectors), 2)
        )
        for error in errors
    ]
    sums = mechanisms.incidence(columns, len(pairs)).astype(float)
    measured, variance = _pair_weights(detections, model.num_detectors, np.array(list(pairs)))
    start = np.log(_weight(np.array([error.probability for error in errors])))

    def loss(logs: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        weights, moved = np.exp(logs), logs - start
        misfit = sums @ weights - measured
        gradient = weights * (sums.T @ (misfit / variance)) + moved
        return (misfit @ (misfit / variance) + moved @ moved) / 2, gradient

    bounds = [(None, 1.0)] * len(errors)
    logs = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    probabilities = -np.expm1(-np.exp(logs)) / 2
    return mechanisms.with_errors(
        model, (e._replace(probability=p) for e, p in zip(errors, probabilities, strict=True))
    )


def _pair_weights(
    detections: NDArray[np.uint8], detectors: int, pairs: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The measured total weight of the errors that fire both of each pair, and its variance."""
    shots, (i, j) = len(detections), pairs.T
    fired, odd = np.zeros(detectors), np.zeros(len(pairs))
    for start in range(0, shots, _BLOCK):
        bits = unpack(detections[start : start + _BLOCK], detectors)
        fired += bits.sum(axis=0)
        odd += (bits[:, i] ^ bits[:, j]).sum(axis=0)
    alone = _weight(fired / shots)
    both = (alone[i] + alone[j] - _weight(odd / shots)) / 2
    spread = np.expm1(2 * alone)
    of_pair = spread[i] * spread[j] / 4 + np.expm1(2 * both.clip(0))
    return both, (np.where(i == j, spread[i], of_pair) + 4 / shots) / shots


def _weight(probability: NDArray[np.float64]) -> NDArray[np.float64]:
    return -np.log1p(-2 * np.minimum(probability, 0.49))
