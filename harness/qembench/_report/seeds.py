"""Combines the intervals, and the paired tests, of several seeds into one."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from scipy import optimize, special

from qembench._contract.row import Metric

_MIN_P_VALUE = 1e-12  # keeps z-scores finite


class Comparison(NamedTuple):
    """Two methods' scores under one seed, and the p-value of their paired test."""

    first: float
    second: float
    p_value: float

    @property
    def z_score(self) -> float:
        """The p-value as a z-score, with a sign, so that wins for both sides cancel."""
        return math.copysign(_z_from_p(max(self.p_value, _MIN_P_VALUE)), self.second - self.first)


def mean_metric(metrics: Sequence[Metric], same_test_data: bool) -> Metric:
    """Average a metric over seeds, with a 95% interval.

    Each side of the interval is the wider of two: the seeds' own intervals combined, and Student's
    interval of their mean. The first narrows with more seeds only if they had fresh test data.
    The result never reaches beyond the seeds' own intervals.
    """
    n = len(metrics)
    if n == 1:
        return metrics[0]
    values = [metric.value for metric in metrics]
    mean = statistics.fmean(values)
    student_margin = special.stdtrit(n - 1, 0.975) * statistics.stdev(values) / math.sqrt(n)

    divisor = math.sqrt(n) if same_test_data else n
    margin_below = math.hypot(*(metric.value - metric.low for metric in metrics)) / divisor
    margin_above = math.hypot(*(metric.high - metric.value for metric in metrics)) / divisor
    low = max(mean - max(margin_below, student_margin), min(metric.low for metric in metrics))
    high = min(mean + max(margin_above, student_margin), max(metric.high for metric in metrics))
    return Metric(mean, low, high)


def merged_p_value(
    comparisons: Sequence[Comparison], *, same_test_data: bool, pooled: bool
) -> float:
    """Test whether two methods differ by more than the test data and the seeds vary by chance.

    Args:
        comparisons: One for each seed.
        same_test_data: The seeds share their test data, which then counts once.
        pooled: A seed only draws more test data, so it adds no variation of its own.
    """
    n = len(comparisons)
    z = abs(statistics.fmean(comparison.z_score for comparison in comparisons))
    if not same_test_data:
        z *= n**0.5  # Stouffer's method
    if n == 1 or pooled:
        return _p_from_z(z)

    t = _student_t(comparisons)
    if same_test_data and z and t:
        return _banerjee_p_value(z, t, degrees_of_freedom=n - 1)
    # With fresh test data, the spread between seeds already includes that of the test data.
    return max(_p_from_z(z), float(2 * special.stdtr(n - 1, -t)))


def _z_from_p(p_value: float) -> float:
    return float(-special.ndtri(p_value / 2))


def _p_from_z(z: float) -> float:
    return float(2 * special.ndtr(-z))


def _student_t(comparisons: Sequence[Comparison]) -> float:
    """Compute Student's |t| of the differences between two methods over the seeds.

    It uses logarithms if all scores are positive, since a seed tends to scale all methods' errors.
    """
    if all(min(pair.first, pair.second) > 0 for pair in comparisons):
        differences = [math.log(pair.second) - math.log(pair.first) for pair in comparisons]
    else:
        differences = [pair.second - pair.first for pair in comparisons]
    standard_error = statistics.stdev(differences) / math.sqrt(len(differences))
    return abs(statistics.fmean(differences)) / standard_error if standard_error else math.inf


def _banerjee_p_value(z: float, t: float, degrees_of_freedom: int) -> float:
    """Find the level at which two independent margins of error, in quadrature, equal a difference.

    This is Banerjee's method. `z` is the difference over the test data's standard error, and `t`
    is the difference over the seeds' standard error.
    """

    def relative_margin_minus_one(critical_z: float) -> float:
        critical_t = special.stdtrit(degrees_of_freedom, _p_from_z(critical_z) / 2)
        return math.hypot(critical_z / z, critical_t / t) - 1

    return _p_from_z(optimize.brentq(relative_margin_minus_one, 0, z))
