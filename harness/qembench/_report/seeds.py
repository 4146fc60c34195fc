"""One interval, and one test, from those of several seeds."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from scipy import optimize, special

from qembench._contract.row import Metric


class Duel(NamedTuple):
    """Two methods' scores under one seed, and the p-value of their paired test."""

    first: float
    second: float
    p_value: float

    @property
    def z_score(self) -> float:
        """Signed, so that wins for both sides cancel."""
        return math.copysign(_z_of(max(self.p_value, 1e-12)), self.second - self.first)


def mean_metric(metrics: Sequence[Metric], repeats: bool) -> Metric:
    """The wider of the seeds' pooled interval and Student's interval of their mean."""
    if (n := len(metrics)) == 1:
        return metrics[0]
    values = [metric.value for metric in metrics]
    mean, pooling = statistics.fmean(values), math.sqrt(n) if repeats else n
    between = special.stdtrit(n - 1, 0.975) * statistics.stdev(values) / math.sqrt(n)
    below = max(math.hypot(*(m.value - m.low for m in metrics)) / pooling, between)
    above = max(math.hypot(*(m.high - m.value for m in metrics)) / pooling, between)
    lowest, highest = min(m.low for m in metrics), max(m.high for m in metrics)
    return Metric(mean, max(mean - below, lowest), min(mean + above, highest))


def merged_p_value(duels: Sequence[Duel], *, repeats: bool, pooled: bool) -> float:
    """A difference must stand out from the luck of the test data, and from that of the seeds.

    Args:
        duels: One for each seed.
        repeats: The seeds share their test data, which then counts once.
        pooled: A seed only draws more test data, so it has no luck of its own.
    """
    z = abs(statistics.fmean(duel.z_score for duel in duels)) * (
        1 if repeats else len(duels) ** 0.5
    )
    if len(duels) == 1 or pooled:
        return _p_of(z)
    t, freedom = _student(duels), len(duels) - 1
    if repeats and z and t:
        return _banerjee(z, t, freedom)
    # Fresh test data is part of the seeds' spread.
    return max(_p_of(z), float(2 * special.stdtr(freedom, -t)))


def _z_of(p_value: float) -> float:
    return float(-special.ndtri(p_value / 2))


def _p_of(z: float) -> float:
    return float(2 * special.ndtr(-z))


def _student(duels: Sequence[Duel]) -> float:
    """Student's |t|, on ratios where it can be: a seed tends to scale all methods' errors."""
    scale = math.log if all(min(duel.first, duel.second) > 0 for duel in duels) else float
    gaps = [scale(duel.second) - scale(duel.first) for duel in duels]
    spread = statistics.stdev(gaps) / math.sqrt(len(gaps))
    return abs(statistics.fmean(gaps)) / spread if spread else math.inf


def _banerjee(z: float, t: float, freedom: int) -> float:
    """The level at which two independent margins of error, added in squares, equal the gap."""

    def excess(critical: float) -> float:
        student = special.stdtrit(freedom, _p_of(critical) / 2)
        return math.hypot(critical / z, student / t) - 1

    return _p_of(optimize.brentq(excess, 0, z))
