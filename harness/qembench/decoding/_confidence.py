"""How a decoder's confidence bears out, from a histogram of its doubt, which is 1 − confidence."""

import numpy as np
from numpy.typing import NDArray

from qembench import Metric
from qembench.decoding._statistics import binomial

BINS_PER_DECADE = 16
_EDGES = 10 ** (np.arange(-8 * BINS_PER_DECADE, 0) / BINS_PER_DECADE)
_UNIT = 2**30  # doubts are summed as whole numbers, so that their order cannot matter

Histogram = NDArray[np.int64]
"""Rows of shots, errors and summed doubt, with a column for each bin, the surest first."""


def histogram(confidence: NDArray[np.float64], failed: NDArray[np.bool_]) -> Histogram:
    doubt = (1 - confidence.astype(np.float64)).clip(0, 1)
    bins = np.searchsorted(_EDGES, doubt)
    rows = (
        np.bincount(bins, each, len(_EDGES) + 1) for each in (None, failed, np.rint(doubt * _UNIT))
    )
    return np.array(list(rows), np.int64)


def foreseen(sums: Histogram) -> float:
    """The errors that its confidence led one to expect."""
    return float(sums[2].sum(dtype=np.float64)) / _UNIT


def after_discarding(sums: Histogram, share: float) -> Metric | None:
    """The error rate without that share of the least sure shots. A bin is cut in proportion."""
    shots, errors = np.pad(sums[:2].cumsum(axis=1), ((0, 0), (1, 0)))
    kept = (1 - share) * shots[-1]
    return binomial(float(np.interp(kept, shots, errors)), kept) if kept >= 1 else None


def reliability(sums: Histogram) -> list[tuple[float, Metric]]:
    """By half decades with enough shots to say something: the mean doubt, and the error rate."""
    wide = np.add.reduceat(sums, np.arange(0, sums.shape[1], BINS_PER_DECADE // 2), axis=1)
    return [
        (doubt / _UNIT / shots, binomial(errors, shots))
        for shots, errors, doubt in wide.T.tolist()
        if doubt and max(errors, doubt / _UNIT) >= 3
    ]
