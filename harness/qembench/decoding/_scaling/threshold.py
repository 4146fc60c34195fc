"""Finds the threshold: the physical error rate at which the curves of two distances cross."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from qembench.decoding._scaling.line import Estimate, with_interval
from qembench.decoding._scaling.points import Point

# A threshold is called rough if it comes from a distance below this, or from two values of p whose
# ratio is above this.
_LARGE_DISTANCE = 9
_FINE_P_RATIO = 1.15


def threshold_lines(series: Sequence[Point]) -> list[str]:
    """Find the largest two distances whose curves cross, and say at which p they do."""
    curves: dict[int, dict[float, Point]] = defaultdict(dict)
    for point in series:
        if point.sweep.p:
            curves[point.sweep.distance][point.sweep.p] = point.over_rounds(point.sweep.distance)

    for large, small in itertools.combinations(sorted(curves, reverse=True), 2):
        shared_ps = sorted(curves[large].keys() & curves[small].keys())
        ratios = {p: _log_ratio(curves[large][p], curves[small][p]) for p in shared_ps}
        for p_below, p_above in itertools.pairwise(shared_ps):
            if not ratios[p_below].value < 0 <= ratios[p_above].value:
                continue
            fractions = _zero_crossing(ratios[p_below], ratios[p_above])
            threshold = with_interval(*(p_below * (p_above / p_below) ** fractions))
            unit = "d rounds" if curves[large][p_below].rounds else "shot"
            return [
                f"{series[0].title}: threshold {threshold}, where d={small} and d={large} cross, "
                f"from rates per {unit}{_roughness(small, p_below, p_above)}"
            ]
    return []


def _log_ratio(large: Point, small: Point) -> Estimate:
    """Return the logarithm of the larger code's error rate over the smaller code's."""
    error = math.hypot(large.log_rate.standard_error, small.log_rate.standard_error)
    return Estimate(large.log_rate.value - small.log_rate.value, error)


def _zero_crossing(below: Estimate, above: Estimate) -> np.ndarray:
    """Interpolate to zero: the fraction of the way from `below` to `above`, and its 95% interval.

    The interval's ends go at most one step outside the two points.
    """
    fraction = below.value / (below.value - above.value)
    error = math.hypot((1 - fraction) * below.standard_error, fraction * above.standard_error)
    return np.clip(Estimate(fraction, error / (above.value - below.value)).with_bounds, -1, 2)


def _roughness(distance: int, p_below: float, p_above: float) -> str:
    """Name what a threshold's interval, which covers sampling error alone, leaves out."""
    causes = []
    if distance < _LARGE_DISTANCE:
        causes.append("small codes")
    if p_above / p_below > _FINE_P_RATIO:
        causes.append(f"a coarse grid, p={p_below:g} to {p_above:g}")
    if not causes:
        return ""
    return f". This is rougher than its interval, since it comes from {' and '.join(causes)}"
