"""Fits across several boards: the error per cycle, the suppression factor Λ, and the threshold.

Λ is the factor by which the logical error rate falls when the code distance grows by 2.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from toolz import groupby

from qembench import Row
from qembench.decoding._statistics import per_round
from qembench.decoding._sweep import Sweep
from qembench.decoding._totals import kept_shots, pooled

_Z_95 = 1.96  # standard errors on either side of a 95% interval
_MIN_POINTS = 3  # any two points lie on a line
# A threshold is called rough if it comes from a distance below this, or from two values of p whose
# ratio is above this.
_LARGE_DISTANCE = 9
_FINE_P_RATIO = 1.15


@dataclass(frozen=True)
class _Point:
    """A logical error rate at one position of a sweep.

    Attributes:
        title: Names the series and the decoder. Only points with one title are fitted together.
        rounds: The number of rounds that `rate` covers, or None if the task has no rounds.
    """

    title: str
    sweep: Sweep
    rounds: int | None
    rate: float
    standard_error: float


class _Estimate(NamedTuple):
    """A fitted quantity with its standard error."""

    value: float
    standard_error: float


def rows_to_fit(rows: Sequence[Row]) -> list[Row]:
    """Pick each decoder's largest run at each position, and pool seeds where that is valid."""
    swept = [row for row in rows if "sweep" in row.provenance and row.method != "trivial"]

    def position(row: Row) -> object:
        return Sweep(**row.provenance["sweep"]), row.counts.get("rounds"), row.method, row.profile

    chosen: list[Row] = []
    for runs in groupby(position, swept).values():
        by_seed = groupby(lambda row: row.seed, runs)
        largest = [max(same_seed, key=kept_shots) for same_seed in by_seed.values()]
        pool = pooled(sorted(largest, key=lambda row: row.seed)) if len(largest) > 1 else None
        chosen += [pool] if pool else largest
    return chosen


def summary(rows: Sequence[Row]) -> list[str]:
    """Return a line for each error per cycle, Λ and threshold that the rows allow."""
    rows = rows_to_fit(rows)
    has_several_runs = len({(row.seed, row.profile) for row in rows}) > 1
    points = [point for row in rows if (point := _point(row, name_run=has_several_runs))]

    # Reduce each code's experiments, which differ in rounds, to one rate per round.
    lines, rates = [], []
    for curve in groupby(lambda point: (point.title, point.sweep), points).values():
        if fitted := _fit_error_per_cycle(curve):
            lines.append(_error_per_cycle_line(fitted))
            rates.append(fitted)
        else:
            longest = max(curve, key=lambda point: point.rounds or 0)
            rates.append(_per_round(longest))

    # Average the patches of one distance, and then compare the distances.
    patches = groupby(lambda point: (point.title, point.sweep.distance, point.sweep.p), rates)
    for series in groupby(lambda point: point.title, map(_mean, patches.values())).values():
        lines += [*_lambda_lines(series), *_threshold_lines(series)]
    return lines


def _point(row: Row, *, name_run: bool) -> _Point | None:
    """Convert a row, or return None if it saw no error or did no better than guessing."""
    sweep = Sweep(**row.provenance["sweep"])
    rate = row.metrics["logical_error_rate"].value
    if not 0 < rate < 0.5:
        return None
    run = f", {row.profile} seed {row.seed}" if name_run else ""
    title = f"{sweep.series}{run}, {row.method}"
    standard_error = math.sqrt(rate * (1 - rate) / kept_shots(row))
    return _Point(title, sweep, row.counts.get("rounds"), rate, standard_error)


def _per_round(point: _Point) -> _Point:
    """Convert a rate per shot to the rate per round that compounds to it."""
    if not point.rounds:
        return point
    rate = per_round(point.rate, point.rounds, 1)
    derivative = (1 - 2 * rate) / (1 - 2 * point.rate) / point.rounds
    return replace(point, rounds=1, rate=rate, standard_error=point.standard_error * derivative)


def _fit_error_per_cycle(curve: Sequence[_Point]) -> _Point | None:
    """Fit ε in 1 − 2P = A (1 − 2ε)^rounds, where A absorbs preparation and readout errors."""
    curve = [point for point in curve if point.rounds != 1]  # one round has no full cycle
    rounds = [point.rounds or 0 for point in curve]
    if len(set(rounds)) < _MIN_POINTS:
        return None
    fidelity = np.array([1 - 2 * point.rate for point in curve])
    log_fidelity_errors = [2 * point.standard_error for point in curve] / fidelity
    slope, slope_error = _fit_slope(rounds, np.log(fidelity), log_fidelity_errors)
    if slope >= 0:
        return None
    rate, standard_error = -math.expm1(slope) / 2, slope_error * np.exp(slope) / 2
    return replace(curve[0], rounds=1, rate=rate, standard_error=standard_error)


def _error_per_cycle_line(point: _Point) -> str:
    code = f"d={point.sweep.distance} {point.sweep.patch}".strip()
    margin = _Z_95 * point.standard_error
    interval = _with_interval(point.rate, max(point.rate - margin, 0), point.rate + margin)
    return f"{point.title}, {code}{_p_suffix(point)}: error per cycle {interval}"


def _mean(patches: Sequence[_Point]) -> _Point:
    rate = sum(point.rate for point in patches) / len(patches)
    standard_error = math.hypot(*(point.standard_error for point in patches)) / len(patches)
    return replace(patches[0], rate=rate, standard_error=standard_error)


def _lambda_lines(series: Sequence[_Point]) -> Iterator[str]:
    """Fit rate = C / Λ^(d / 2) at each physical error rate."""
    for points in groupby(lambda point: point.sweep.p, series).values():
        if len(points) < _MIN_POINTS:
            continue
        distances = [point.sweep.distance for point in points]
        rates, errors = np.array([(point.rate, point.standard_error) for point in points]).T
        slope, slope_error = _fit_slope(np.divide(distances, 2), -np.log(rates), errors / rates)
        margin = _Z_95 * slope_error
        line = (
            f"{points[0].title}{_p_suffix(points[0])}: "
            f"Λ {_with_interval(*np.exp([slope, slope - margin, slope + margin]))} "
            f"over d={', '.join(map(str, sorted(distances)))}"
        )
        if not all(point.rounds for point in points):
            line += ", from rates per shot"
        yield line


def _threshold_lines(series: Sequence[_Point]) -> list[str]:
    """Find the largest two distances whose curves cross, and say at which p they do."""
    curves: dict[int, dict[float, _Point]] = defaultdict(dict)
    for point in series:
        if point.sweep.p:
            curves[point.sweep.distance][point.sweep.p] = point

    for large, small in itertools.combinations(sorted(curves, reverse=True), 2):
        shared_ps = sorted(curves[large].keys() & curves[small].keys())
        ratios = {p: _log_ratio(curves[large][p], curves[small][p]) for p in shared_ps}
        for p_below, p_above in itertools.pairwise(shared_ps):
            if not ratios[p_below].value < 0 <= ratios[p_above].value:
                continue
            fractions = _zero_crossing(ratios[p_below], ratios[p_above])
            threshold = _with_interval(*(p_below * (p_above / p_below) ** fractions))
            line = f"{series[0].title}: threshold {threshold}, where d={small} and d={large} cross"
            if curves[large][p_below].rounds:
                line += ", per d rounds"
            return [line + _roughness(small, p_below, p_above)]
    return []


def _zero_crossing(below: _Estimate, above: _Estimate) -> np.ndarray:
    """Interpolate to zero: the fraction of the way from `below` to `above`, and its 95% interval.

    The interval's ends go at most one step outside the two points.
    """
    fraction = below.value / (below.value - above.value)
    error = math.hypot((1 - fraction) * below.standard_error, fraction * above.standard_error)
    margin = _Z_95 * error / (above.value - below.value)
    return np.clip([fraction, fraction - margin, fraction + margin], -1, 2)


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


def _log_ratio(large: _Point, small: _Point) -> _Estimate:
    """Return the logarithm of the larger code's error rate over the smaller code's."""
    ratio = _rate_over_d_rounds(large) / _rate_over_d_rounds(small)
    error = math.hypot(large.standard_error / large.rate, small.standard_error / small.rate)
    return _Estimate(math.log(ratio), error)


def _rate_over_d_rounds(point: _Point) -> float:
    if not point.rounds:
        return point.rate
    return (1 - (1 - 2 * point.rate) ** point.sweep.distance) / 2


def _fit_slope(x: ArrayLike, y: ArrayLike, errors: ArrayLike) -> _Estimate:
    """Fit a line by weighted least squares, and return its slope.

    The slope's error is scaled up if the points scatter more than their `errors` allow.
    """
    x, y, weights = np.asarray(x), np.asarray(y), np.asarray(errors) ** -2.0
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    slope = weights @ (x * y) / (weights @ x**2)
    reduced_chi_squared = weights @ (y - slope * x) ** 2 / (len(x) - 2)
    return _Estimate(float(slope), math.sqrt(max(reduced_chi_squared, 1) / (weights @ x**2)))


def _with_interval(value: float, low: float, high: float) -> str:
    return f"{value:#.3g} [{low:#.3g}, {high:#.3g}]"


def _p_suffix(point: _Point) -> str:
    return "" if point.sweep.p is None else f", p={point.sweep.p:g}"
