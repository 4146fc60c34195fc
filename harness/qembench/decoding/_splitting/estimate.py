"""The mean of independent runs of splitting: its interval, pooling, and a test of two of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from scipy import special

from qembench import Metric

# Chosen on simulated log-normal runs that stop at a precision, where 95% intervals otherwise cover
# as little as 83%.
_SKEW_ALLOWANCE = 1.5
_LARGEST_EXPONENT = 100  # keeps the limits of very few runs finite


class Estimate(NamedTuple):
    """The mean of some runs, and its relative standard error."""

    mean: float
    relative_error: float
    runs: int

    @classmethod
    def pooled(cls, estimates: Sequence[Self]) -> Self:
        """Return what the runs of two or more estimates give together."""
        runs = sum(estimate.runs for estimate in estimates)
        mean = sum(estimate.mean * estimate.runs for estimate in estimates) / runs
        if not mean:
            return cls(0.0, 0.0, runs)
        squares = 0.0  # of each run's relative distance from the pooled mean
        for own_mean, relative_error, count in estimates:
            within = (count - 1) * (relative_error * own_mean / mean) ** 2
            squares += count * (within + (own_mean / mean - 1) ** 2)
        return cls(mean, math.sqrt(squares / (runs - 1) / runs), runs)

    @property
    def relative_variance(self) -> float:
        """The variance of a single run, over the square of the mean."""
        return self.runs * self.relative_error**2

    @property
    def effective_runs(self) -> float:
        """Kish's effective number of runs, which is small if a few of them hold most of the sum."""
        return self.runs / (1 + (self.runs - 1) * self.relative_error**2)

    def limits(self, tail: float) -> tuple[float, float]:
        """Return the ends of an interval that misses the true mean by about `tail` on each side.

        Runs are skewed upwards. So this is Student's interval on a logarithmic scale, and its upper
        end reaches further, by a share that vanishes as the interval narrows.
        """
        below = special.stdtrit(self.runs - 1, 1 - tail) * self.relative_error
        above = min(below * (1 + _SKEW_ALLOWANCE * below), _LARGEST_EXPONENT)
        return self.mean * math.exp(-below), self.mean * math.exp(above)

    def interval(self, tail: float = 0.025) -> Metric:
        """Return the mean as a rate, with its `limits`."""
        low, high = self.limits(tail) if self.runs > 1 else (0, 1)
        return Metric(*(min(rate, 1) for rate in (self.mean, low, high)))

    def p_value(self, other: Self) -> float:
        """Run Welch's two-sided test on the logarithms of two means."""
        if self.mean == other.mean or min(self.runs, other.runs) < 2:
            return 1.0
        variance = self.relative_error**2 + other.relative_error**2
        if not (variance and self.mean and other.mean):
            return 0.0
        degrees = variance**2 / sum(e.relative_error**4 / (e.runs - 1) for e in (self, other))
        t = abs(math.log(self.mean / other.mean)) / math.sqrt(variance)
        return float(2 * special.stdtr(degrees, -t))
