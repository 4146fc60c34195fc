"""Confidence intervals and significance tests for logical error rates."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from qembench import Metric


def binomial(hits: float, trials: float, *, tail: float = 0.025) -> Metric:
    """Return a rate with its Clopper–Pearson interval, which misses `tail` on each side."""
    low = special.betaincinv(hits, trials - hits + 1, tail) if hits > 0 else 0
    high = special.betaincinv(hits + 1, trials - hits, 1 - tail) if hits < trials else 1
    return Metric(hits / trials, low, high)


def per_round(rate: float, rounds: float, observables: int) -> float:
    """Return the rate per round that compounds to `rate`, if observables flip independently.

    A rate at or above that of random guessing gives the rate of random guessing.
    """
    if rounds == 1:
        return rate
    guessing_rate = 1 - 0.5**observables
    if rate >= guessing_rate:
        return guessing_rate
    per_observable = -math.expm1(math.log1p(-rate) / observables)
    if per_observable >= 0.5:  # by rounding
        return guessing_rate
    per_observable_and_round = -math.expm1(math.log1p(-2 * per_observable) / rounds) / 2
    return -math.expm1(math.log1p(-per_observable_and_round) * observables)


def mcnemar(first: NDArray[np.uint8], second: NDArray[np.uint8]) -> float:
    """Return McNemar's exact two-sided p-value, from two decoders' failures on the same shots.

    Each argument has one packed bit per shot.
    """
    only_first = int(np.bitwise_count(first & ~second).sum())
    only_second = int(np.bitwise_count(second & ~first).sum())
    fewer, most = sorted([only_first, only_second])
    if most == 0:
        return 1.0
    return min(1.0, 2 * float(special.betainc(most, fewer + 1, 0.5)))


def fisher(first: tuple[int, int], second: tuple[int, int]) -> float:
    """Return Fisher's exact p-value for two pairs of (errors, shots) on unrelated shots.

    It is made two-sided by doubling the smaller tail.
    """
    from scipy.stats import hypergeom

    (first_errors, first_shots), (second_errors, second_shots) = first, second
    null = hypergeom(first_shots + second_shots, first_errors + second_errors, first_shots)
    return min(1.0, 2 * float(min(null.cdf(first_errors), null.sf(first_errors - 1))))


def share_sums(hits: NDArray[np.int64], totals: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the six sums that `share` needs. Those of several sets of shots add up.

    Args:
        hits: For each shot, the number of qubits that have some property: shape (shots,).
        totals: For each shot, the number of qubits that could have had it: shape (shots,).
    """
    first_moments = hits.sum(), totals.sum(), np.count_nonzero(totals)
    second_moments = hits @ hits, hits @ totals, totals @ totals
    return np.array([*first_moments, *second_moments], np.int64)


def share(sums: NDArray[np.int64]) -> Metric | None:
    """Return a share of qubits with its interval, from `share_sums`; or None without any qubits.

    The qubits of one shot are not independent, so the variance is estimated over shots. The
    interval is then binomial, at the number of independent trials that has the same variance.
    """
    hits, total, shots, hit_squares, products, total_squares = sums.tolist()
    if not total:
        return None
    value = hits / total
    variance = (hit_squares - 2 * value * products + value**2 * total_squares) / total**2
    trials = min(value * (1 - value) / variance, total) if variance > 0 else shots
    interval = binomial(value * trials, trials)
    return Metric(value, interval.low, interval.high)
