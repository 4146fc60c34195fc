"""Intervals and tests for failure rates."""

import math
from dataclasses import dataclass, field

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


@dataclass
class Share:
    """A running share of qubits. Those of one shot are not independent, so shots are the unit."""

    _hits: int = 0
    _total: int = 0
    _shots: int = 0
    _moments: NDArray[np.float64] = field(default_factory=lambda: np.zeros((2, 2)))

    def add(self, hits: NDArray[np.int64], totals: NDArray[np.int64]) -> None:
        both = np.array([hits, totals], dtype=np.float64)
        self._moments += both @ both.T
        self._hits += int(hits.sum())
        self._total += int(totals.sum())
        self._shots += int(np.count_nonzero(totals))

    def metric(self) -> Metric | None:
        """A binomial interval at the number of independent trials that has the same variance."""
        if not self._total:
            return None
        share = self._hits / self._total
        residual = np.array([1, -share])
        variance = residual @ self._moments @ residual / self._total**2
        trials = min(share * (1 - share) / variance, self._total) if variance > 0 else self._shots
        interval = binomial(share * trials, trials)
        return Metric(share, interval.low, interval.high)
