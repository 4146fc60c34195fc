"""Intervals and tests for failure rates."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from qembench import Metric


def binomial(hits: float, trials: float) -> Metric:
    """A rate with its Clopper–Pearson interval."""
    low = special.betaincinv(hits, trials - hits + 1, 0.025) if hits > 0 else 0
    high = special.betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1
    return Metric(hits / trials, low, high)


def per_round(rate: float, rounds: float, observables: int) -> float:
    """The rate per round that compounds to `rate`, if observables flip independently.

    A rate at or past that of guessing gives that of guessing.
    """
    if rounds == 1:
        return rate
    guessing = 1 - 0.5**observables
    each = -math.expm1(math.log1p(-rate) / observables) if rate < guessing else 0.5
    if each >= 0.5:
        return guessing
    flip = -math.expm1(math.log1p(-2 * each) / rounds) / 2
    return -math.expm1(math.log1p(-flip) * observables)


def mcnemar(first: NDArray[np.uint8], second: NDArray[np.uint8]) -> float:
    """The exact two-sided p-value, from two bit-packed records of the same shots' failures."""
    wins = [int(np.bitwise_count(a & ~b).sum()) for a, b in ((first, second), (second, first))]
    if not any(wins):
        return 1.0
    return min(1.0, 2 * float(special.betainc(max(wins), min(wins) + 1, 0.5)))


def fisher(first: tuple[int, int], second: tuple[int, int]) -> float:
    """The two-sided p-value of two counts of errors in unrelated shots: twice the smaller tail."""
    from scipy.stats import hypergeom

    errors, shots = first[0] + second[0], first[1] + second[1]
    law = hypergeom(shots, errors, first[1])
    return min(1.0, 2 * float(min(law.cdf(first[0]), law.sf(first[0] - 1))))


def share_sums(hits: NDArray[np.int64], totals: NDArray[np.int64]) -> NDArray[np.int64]:
    """What `share` needs of some shots. Those of several sets of shots add up."""
    firsts = hits.sum(), totals.sum(), np.count_nonzero(totals)
    return np.array([*firsts, hits @ hits, hits @ totals, totals @ totals], np.int64)


def share(sums: NDArray[np.int64]) -> Metric | None:
    """A share of qubits. Those of one shot are not independent, so shots are the unit.

    Its interval is binomial, at the number of independent trials that has the same variance.
    """
    hits, total, shots, squares, products, total_squares = sums.tolist()
    if not total:
        return None
    value = hits / total
    variance = (squares - 2 * value * products + value**2 * total_squares) / total**2
    trials = min(value * (1 - value) / variance, total) if variance > 0 else shots
    interval = binomial(value * trials, trials)
    return Metric(value, interval.low, interval.high)
