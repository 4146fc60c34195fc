"""Scores a decoder's stated confidence against its actual errors.

A shot's doubt is 1 − confidence: the probability of an error, as the decoder states it. Shots are
binned by doubt, and the histograms of different chunks and seeds simply add up.
"""

import numpy as np
from numpy.typing import NDArray

from qembench import Metric
from qembench.decoding._statistics import binomial

_BINS_PER_DECADE = 16
_DECADES = 8
_BIN_EDGES = 10 ** (np.arange(-_DECADES * _BINS_PER_DECADE, 0) / _BINS_PER_DECADE)
_FIXED_POINT_ONE = 2**30  # doubts are summed as integers, so that their order cannot matter
_MIN_ERRORS_PER_POINT = 3  # observed or predicted; a calibration point with fewer is mostly noise

Histogram = NDArray[np.int64]
"""Shape (3, bins): each bin's shots, errors and summed doubt. The most confident bin is first."""


def histogram(confidence: NDArray[np.float64], failed: NDArray[np.bool_]) -> Histogram:
    """Bin shots by their doubt. Both arguments have shape (shots,)."""
    doubt = (1 - confidence.astype(np.float64)).clip(0, 1)
    bins = np.searchsorted(_BIN_EDGES, doubt)
    weights_by_row = None, failed, np.rint(doubt * _FIXED_POINT_ONE)
    rows = [np.bincount(bins, weights, len(_BIN_EDGES) + 1) for weights in weights_by_row]
    return np.array(rows, np.int64)


def predicted_errors(sums: Histogram) -> float:
    """Return the number of errors that the stated confidences imply."""
    return float(sums[2].sum(dtype=np.float64)) / _FIXED_POINT_ONE


def rate_after_discarding(sums: Histogram, share: float) -> Metric | None:
    """Return the error rate without the least confident `share` of the shots, if any are left.

    The bin in which the cut falls keeps a proportional part of its errors.
    """
    shots, errors = np.pad(sums[:2].cumsum(axis=1), ((0, 0), (1, 0)))
    kept = (1 - share) * shots[-1]
    return binomial(float(np.interp(kept, shots, errors)), kept) if kept >= 1 else None


def calibration_points(sums: Histogram) -> list[tuple[float, Metric]]:
    """Return the mean doubt and the actual error rate of each half decade with enough errors."""
    half_decades = np.arange(0, sums.shape[1], _BINS_PER_DECADE // 2)
    return [
        (doubt / _FIXED_POINT_ONE / shots, binomial(errors, shots))
        for shots, errors, doubt in np.add.reduceat(sums, half_decades, axis=1).T.tolist()
        if doubt and max(errors, doubt / _FIXED_POINT_ONE) >= _MIN_ERRORS_PER_POINT
    ]
