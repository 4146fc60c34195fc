"""The mean of independent runs of splitting: its interval, pooling, and a test of two of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from scipy import special

from qembench import Metric

_LARGEST_EXPONENT = 100  # keeps the margin of very few runs finite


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

    def margin(self, tail: float) -> float:
        """Return the factor by which the true mean lies above this one with probability `tail`.

        Student's interval is taken on a logarithmic scale, since runs are skewed upwards.
        """
        exponent = special.stdtrit(self.runs - 1, 1 - tail) * self.relative_error
        return math.exp(min(exponent, _LARGEST_EXPONENT))

    def interval(self, tail: float = 0.025) -> Metric:
        """Return the mean as a rate, with an interval that misses `tail` on each side."""
        if self.runs < 2:
            return Metric(min(self.mean, 1), 0, 1)
        factor = self.margin(tail)
        return Metric(*(min(end, 1) for end in (self.mean, self.mean / factor, self.mean * factor)))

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
