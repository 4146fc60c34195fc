"""Turns a sweep's rows into the points of a fit, and converts rates between numbers of rounds.

A shot fails if any of its k observables is wrong. The conversions take the observables to flip
independently, each with the probability q, so that the logical error rate is 1 − (1 − q)^k. An
observable's fidelity, 1 − 2q, then falls by the same factor in each round.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from toolz import groupby

from qembench import Row
from qembench.decoding._scaling.line import Z_95, Estimate
from qembench.decoding._splitting import totals as splitting
from qembench.decoding._sweep import Sweep
from qembench.decoding._totals import kept_shots, pooled

# Stands in for a number of observables that is not known, but is evidently above one. Past a few,
# the conversions hardly depend on it.
_MANY_OBSERVABLES = 100


@dataclass(frozen=True, kw_only=True)
class Point:
    """A logical error rate at one position of a sweep.

    Attributes:
        title: Names the series and the decoder. Only points with one title are fitted together.
        rounds: The number of rounds that `rate` covers, or None if the task has no rounds.
    """

    title: str
    sweep: Sweep
    rounds: int | None
    observables: int
    rate: float
    standard_error: float

    @property
    def p_suffix(self) -> str:
        """The text that adds the physical error rate to a title."""
        return "" if self.sweep.p is None else f", p={self.sweep.p:g}"

    @property
    def log_rate(self) -> Estimate:
        """The logarithm of the rate."""
        return Estimate(math.log(self.rate), self.standard_error / self.rate)

    @property
    def log_fidelity(self) -> Estimate:
        """The logarithm of one observable's fidelity."""
        flip = -math.expm1(math.log1p(-self.rate) / self.observables)
        return Estimate(math.log1p(-2 * flip), self.standard_error / self._sensitivity(flip))

    def with_log_fidelity(self, log_fidelity: Estimate, *, rounds: int) -> Self:
        """Return the point at which each observable has this fidelity after so many rounds."""
        flip = -math.expm1(log_fidelity.value) / 2
        return replace(
            self,
            rounds=rounds,
            rate=-math.expm1(self.observables * math.log1p(-flip)),
            standard_error=log_fidelity.standard_error * self._sensitivity(flip),
        )

    def over_rounds(self, rounds: int) -> Self:
        """Convert the rate to another number of rounds. Without rounds, it stays per shot."""
        if not self.rounds:
            return self
        value, error = (part * rounds / self.rounds for part in self.log_fidelity)
        return self.with_log_fidelity(Estimate(value, error), rounds=rounds)

    def _sensitivity(self, flip: float) -> float:
        """Return −d(rate)/d(log fidelity), where each observable flips with this probability."""
        return self.observables * (1 - flip) ** (self.observables - 1) * (1 - 2 * flip) / 2


def rows_to_fit(rows: Sequence[Row]) -> list[Row]:
    """Pick each decoder's most precise row at each position, and pool seeds where that is valid."""
    swept = [row for row in rows if "sweep" in row.provenance and row.method != "trivial"]

    def position(row: Row) -> object:
        return Sweep(**row.provenance["sweep"]), row.counts.get("rounds"), row.method, row.profile

    chosen: list[Row] = []
    for runs in groupby(position, swept).values():
        counted = [row for row in runs if not splitting.is_estimate(row)]
        estimated = [row for row in runs if splitting.is_estimate(row)]
        candidates = [
            *_pooled_if_valid(_largest_by_seed(counted, kept_shots), pooled),
            *_pooled_if_valid(_reliable(estimated), splitting.pooled),
        ]
        by_seed = groupby(lambda row: row.seed, candidates)
        chosen += [min(same_seed, key=_relative_width) for same_seed in by_seed.values()]
    return chosen


def _largest_by_seed(rows: Sequence[Row], size: Callable[[Row], int]) -> list[Row]:
    """Return each seed's largest row, which holds its smaller ones."""
    by_seed = groupby(lambda row: row.seed, rows)
    return [max(by_seed[seed], key=size) for seed in sorted(by_seed)]


def _reliable(estimates: Sequence[Row]) -> list[Row]:
    """Return each seed's largest estimate that was checked, or none if one of those is unreliable.

    The estimates that passed may merely have missed the failures that gave the other one away.
    """
    checked = [row for row in estimates if splitting.is_checked(row)]
    largest = _largest_by_seed(checked, lambda row: row.counts["splitting_runs"])
    return [] if any("unranked" in row.provenance for row in largest) else largest


def _pooled_if_valid(rows: list[Row], pool: Callable[[Sequence[Row]], Row | None]) -> list[Row]:
    total = pool(rows) if len(rows) > 1 else None
    return [total] if total else rows


def _relative_width(row: Row) -> float:
    """Return the logarithm of the ratio of the two ends of a row's interval."""
    rate = row.metrics["logical_error_rate"]
    return math.log(rate.high / rate.low) if rate.low else math.inf


def points_of(rows: Sequence[Row]) -> list[Point]:
    """Return a point for each row to fit, unless it saw no error or did no better than guessing."""
    rows = rows_to_fit(rows)
    has_several_runs = len({(row.seed, row.profile) for row in rows}) > 1
    # Imported counts may not say how many observables they have. With one, a decoder can hardly be
    # wrong on significantly more than half of the shots.
    series_with_many = {
        row.provenance["sweep"]["series"]
        for row in rows
        if row.metrics["logical_error_rate"].low > 0.5
    }
    with_estimates = {
        (row.provenance["sweep"]["series"], row.method)
        for row in rows
        if splitting.is_estimate(row)
    }
    points = []
    for row in rows:
        sweep = Sweep(**row.provenance["sweep"])
        assumed_observables = _MANY_OBSERVABLES if sweep.series in series_with_many else 1
        observables = row.provenance.get("observables", assumed_observables)
        rate = row.metrics["logical_error_rate"].value
        if not 0 < rate < 1 - 0.5**observables:
            continue
        run = f", {row.profile} seed {row.seed}" if has_several_runs else ""
        mark = " (with estimates)" if (sweep.series, row.method) in with_estimates else ""
        point = Point(
            title=f"{sweep.series}{run}, {row.method}{mark}",
            sweep=sweep,
            rounds=row.counts.get("rounds"),
            observables=observables,
            rate=rate,
            standard_error=_standard_error(row),
        )
        points.append(point)
    return points


def _standard_error(row: Row) -> float:
    """Return the standard error of a row's logical error rate."""
    rate = row.metrics["logical_error_rate"].value
    if splitting.is_estimate(row):  # its interval also allows for the small number of runs
        return rate * _relative_width(row) / (2 * Z_95)
    return math.sqrt(rate * (1 - rate) / kept_shots(row))
