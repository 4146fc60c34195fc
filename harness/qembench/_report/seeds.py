"""One interval, and one test, from those of several seeds."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from scipy import special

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
    if len(duels) > 1 and not pooled:
        between = _z_of(_between(duels))
        # Fresh test data is part of the seeds' spread. Where it is shared, the two variances add.
        z = math.hypot(1 / z, 1 / between) ** -1 if repeats and z and between else min(z, between)
    return float(2 * special.ndtr(-z))


def _z_of(p_value: float) -> float:
    return float(-special.ndtri(p_value / 2))


def _between(duels: Sequence[Duel]) -> float:
    """Student's test, on ratios where it can be: a seed tends to scale all methods' errors."""
    scale = math.log if all(min(duel.first, duel.second) > 0 for duel in duels) else float
    gaps = [scale(duel.second) - scale(duel.first) for duel in duels]
    if not (spread := statistics.stdev(gaps)):
        return 0.0
    t = statistics.fmean(gaps) / spread * math.sqrt(len(gaps))
    return float(2 * special.stdtr(len(gaps) - 1, -abs(t)))
