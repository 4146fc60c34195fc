"""Figures that draw on several boards: error per cycle, Λ and threshold."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from toolz import groupby

from qembench import Row
from qembench.decoding._data import Sweep
from qembench.decoding._statistics import per_round
from qembench.decoding._totals import kept_shots, pooled

_Z = 1.96
_LEAST_POINTS = 3  # any two lie on a line
_LARGE_DISTANCE, _FINE_STEP = 9, 1.15


@dataclass(frozen=True)
class Point:
    """A logical error rate with its standard error: per shot, or per round once `rounds` is 1."""

    title: str
    sweep: Sweep
    rounds: int | None
    rate: float
    error: float


def points_of(rows: Sequence[Row]) -> list[Row]:
    """Each real decoder's largest run at each point, with seeds pooled where they can be."""
    swept = [row for row in rows if "sweep" in row.provenance and row.method != "trivial"]

    def place(row: Row) -> object:
        return Sweep(**row.provenance["sweep"]), row.counts.get("rounds"), row.method, row.profile

    found: list[Row] = []
    for alike in groupby(place, swept).values():
        largest = [max(own, key=kept_shots) for own in groupby(lambda r: r.seed, alike).values()]
        pool = pooled(sorted(largest, key=lambda row: row.seed)) if len(largest) > 1 else None
        found += [pool] if pool else largest
    return found


def summary(rows: Sequence[Row]) -> list[str]:
    rows = points_of(rows)
    runs = {(row.seed, row.profile) for row in rows}
    points = [point for row in rows if (point := _point(row, name_run=len(runs) > 1))]

    lines, rates = [], []
    for curve in groupby(lambda point: (point.title, point.sweep), points).values():
        if fitted := _per_cycle(curve):
            where = f"d={fitted.sweep.distance} {fitted.sweep.patch}".strip()
            low, high = max(fitted.rate - _Z * fitted.error, 0), fitted.rate + _Z * fitted.error
            lines.append(
                f"{fitted.title}, {where}{_at(fitted)}: "
                f"error per cycle {fitted.rate:#.3g} [{low:#.3g}, {high:#.3g}]"
            )
        rates.append(fitted or _per_round(max(curve, key=lambda point: point.rounds or 0)))

    codes = groupby(lambda point: (point.title, point.sweep.distance, point.sweep.p), rates)
    for series in groupby(lambda point: point.title, map(_mean, codes.values())).values():
        lines += [*_suppressions(series), *_threshold(series)]
    return lines


def _point(row: Row, *, name_run: bool) -> Point | None:
    """None where the rate says nothing of scaling: no failure seen, or no better than guessing."""
    sweep, rate = Sweep(**row.provenance["sweep"]), row.metrics["logical_error_rate"].value
    if not 0 < rate < 0.5:
        return None
    run = f", {row.profile} seed {row.seed}" if name_run else ""
    error = math.sqrt(rate * (1 - rate) / kept_shots(row))
    return Point(f"{sweep.series}{run}, {row.method}", sweep, row.counts.get("rounds"), rate, error)


def _per_round(point: Point) -> Point:
    if not point.rounds:
        return point
    rate = per_round(point.rate, point.rounds, 1)
    slope = (1 - 2 * rate) / (1 - 2 * point.rate) / point.rounds
    return replace(point, rounds=1, rate=rate, error=point.error * slope)


def _per_cycle(curve: Sequence[Point]) -> Point | None:
    """Fits 1 − 2P = A (1 − 2ε)^rounds, so that preparation and readout go into A."""
    curve = [point for point in curve if point.rounds != 1]  # it has no full cycle
    rounds = [point.rounds or 0 for point in curve]
    if len(set(rounds)) < _LEAST_POINTS:
        return None
    fidelity = np.array([1 - 2 * point.rate for point in curve])
    errors = [2 * point.error for point in curve] / fidelity
    slope, error = _slope(rounds, np.log(fidelity), errors)
    if slope >= 0:
        return None
    return replace(curve[0], rounds=1, rate=-math.expm1(slope) / 2, error=error * np.exp(slope) / 2)


def _mean(patches: Sequence[Point]) -> Point:
    rate = sum(point.rate for point in patches) / len(patches)
    error = math.hypot(*(point.error for point in patches)) / len(patches)
    return replace(patches[0], rate=rate, error=error)


def _suppressions(series: Sequence[Point]) -> Iterator[str]:
    """Fits rate = C / Λ^(d / 2) at each p."""
    for points in groupby(lambda point: point.sweep.p, series).values():
        if len(points) >= _LEAST_POINTS:
            distances = [point.sweep.distance for point in points]
            rates, errors = np.array([(point.rate, point.error) for point in points]).T
            slope, error = _slope(np.divide(distances, 2), -np.log(rates), errors / rates)
            value, low, high = np.exp([slope, slope - _Z * error, slope + _Z * error])
            yield (
                f"{points[0].title}{_at(points[0])}: Λ {value:#.3g} [{low:#.3g}, {high:#.3g}] "
                f"over d={', '.join(map(str, sorted(distances)))}"
            )


def _threshold(series: Sequence[Point]) -> Iterator[str]:
    """Where the curves of the two largest distances that cross do so."""
    curves: dict[int, dict[float, Point]] = defaultdict(dict)
    for point in series:
        if point.sweep.p:
            curves[point.sweep.distance][point.sweep.p] = point
    for large, small in itertools.combinations(sorted(curves, reverse=True), 2):
        shared = sorted(curves[large].keys() & curves[small].keys())
        gaps = [_gap(curves[large][p], curves[small][p]) for p in shared]
        for (p0, (gap0, error0)), (p1, (gap1, error1)) in itertools.pairwise(
            zip(shared, gaps, strict=True)
        ):
            if gap0 < 0 <= gap1:
                part = gap0 / (gap0 - gap1)
                spread = _Z * math.hypot((1 - part) * error0, part * error1) / (gap1 - gap0)
                ends = np.clip([part, part - spread, part + spread], -1, 2)
                value, low, high = p0 * (p1 / p0) ** ends
                yield (
                    f"{series[0].title}: threshold {value:#.3g} [{low:#.3g}, {high:#.3g}], "
                    f"where d={small} and d={large} cross"
                    + ", per d rounds" * bool(curves[large][p0].rounds)
                    + _roughness(small, p0, p1)
                )
                return


def _roughness(distance: int, below: float, above: float) -> str:
    """What the interval, which covers sampling error alone, leaves out."""
    causes = ["small codes"] * (distance < _LARGE_DISTANCE)
    causes += [f"a coarse grid, p={below:g} to {above:g}"] * (above / below > _FINE_STEP)
    return f". Rougher than its interval: it is from {' and '.join(causes)}" * bool(causes)


def _gap(large: Point, small: Point) -> tuple[float, float]:
    """The log ratio of two failure rates, each over d rounds if it has rounds, and its error."""
    a, b = (
        (1 - (1 - 2 * point.rate) ** point.sweep.distance) / 2 if point.rounds else point.rate
        for point in (large, small)
    )
    return math.log(a / b), math.hypot(large.error / large.rate, small.error / small.rate)


def _slope(x: ArrayLike, y: ArrayLike, errors: ArrayLike) -> tuple[float, float]:
    """Weighted least squares. The slope's error grows if the points scatter more than they may."""
    x, y, weights = np.asarray(x), np.asarray(y), np.asarray(errors) ** -2.0
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    slope = weights @ (x * y) / (weights @ x**2)
    misfit = weights @ (y - slope * x) ** 2 / (len(x) - 2)
    return float(slope), math.sqrt(max(misfit, 1) / (weights @ x**2))


def _at(point: Point) -> str:
    return "" if point.sweep.p is None else f", p={point.sweep.p:g}"
