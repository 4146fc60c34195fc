"""95% intervals and paired tests that resample whole groups of samples.

Samples in one group need not be independent, but different groups are. Everywhere here, `groups` is
int64 of shape (samples,), and numbers the groups from 0 without gaps. The draws have a fixed seed,
so equal data gives equal intervals.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from qembench import Metric

_RESAMPLES = 2000
_TAIL = 0.025  # the probability on each side of an interval
_LEAST_GROUPS_FOR_SLOPE = 3
_RELATIVE_ROUNDING = 1e-9
_ABSOLUTE_ROUNDING = 1e-12


def group_means(
    values: NDArray[np.float64], groups: NDArray[np.int64], ceiling: float | None = None
) -> Metric:
    """Return the mean of `values`, with a percentile bootstrap interval.

    A single group says nothing about the spread, so its interval is all of 0 to `ceiling`.
    """
    totals, sizes = np.bincount(groups, values), np.bincount(groups)
    if len(sizes) == 1 and ceiling is not None:
        return Metric(values.mean(), 0.0, max(ceiling, values.mean()))
    resampled = [totals[draw].sum() / sizes[draw].sum() for draw in _draws(len(sizes))]
    return _with_interval(values.mean(), resampled)


def bootstrap(
    figures: Callable[[NDArray[np.intp]], Mapping[str, float]], groups: NDArray[np.int64]
) -> dict[str, Metric]:
    """Give intervals to the named figures that a function computes from some samples' indices."""
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    draws = _draws(len(members))
    resampled = [figures(np.concatenate([members[group] for group in draw])) for draw in draws]
    return {
        name: _with_interval(value, [resample[name] for resample in resampled])
        for name, value in figures(np.concatenate(members)).items()
    }


def slope(
    x: NDArray[np.float64], y: NDArray[np.float64], groups: NDArray[np.int64]
) -> Metric | None:
    """Return the least-squares slope of y against x, or None if x leaves it undetermined."""
    x, y = x - x.mean(), y - y.mean()
    # The slope follows from five sums, so each group's are computed once: shape (5, groups).
    sums = np.array([np.bincount(groups, term) for term in (np.ones(len(x)), x, y, x * x, x * y)])
    group_count = sums.shape[1]
    if group_count < _LEAST_GROUPS_FOR_SLOPE or x.std() < _RELATIVE_ROUNDING:
        return None
    resampled_sums = [sums[:, draw].sum(axis=1) for draw in _draws(group_count)]
    count, sum_x, sum_y, sum_xx, sum_xy = np.transpose(resampled_sums)
    variation = sum_xx - sum_x * sum_x / count
    covariation = sum_xy - sum_x * sum_y / count
    determined = variation > _RELATIVE_ROUNDING * (x @ x)
    resampled = covariation[determined] / variation[determined]
    return _with_interval(x @ y / (x @ x), resampled.tolist())


def share(hits: NDArray[np.bool_], groups: NDArray[np.int64]) -> Metric:
    """Return the fraction of `hits` that are true, with a bootstrap interval.

    If all are alike the bootstrap has no spread, so the exact binomial bound is used instead.
    """
    bound = _TAIL ** (1 / (groups.max() + 1))
    if hits.all():
        return Metric(1.0, bound, 1.0)
    if not hits.any():
        return Metric(0.0, 0.0, 1 - bound)
    return group_means(hits.astype(np.float64), groups, ceiling=1.0)


def paired_p_value(differences: NDArray[np.float64], groups: NDArray[np.int64]) -> float:
    """Test whether the differences have mean zero, by flipping each group's sign at random."""
    totals = np.bincount(groups, differences)
    totals[np.abs(totals) < _ABSOLUTE_ROUNDING] = 0.0
    rng = np.random.default_rng(0)
    flipped = [totals @ (2.0 * rng.integers(2, size=len(totals)) - 1) for _ in range(_RESAMPLES)]
    as_large = np.count_nonzero(np.abs(flipped) >= abs(totals.sum()) * (1 - _RELATIVE_ROUNDING))
    return float(as_large + 1) / (_RESAMPLES + 1)


def _draws(group_count: int) -> Iterator[NDArray[np.int64]]:
    """Yield the groups of each bootstrap resample, drawn with replacement."""
    rng = np.random.default_rng(0)
    return (rng.integers(group_count, size=group_count) for _ in range(_RESAMPLES))


def _with_interval(value: float, resampled: Sequence[float]) -> Metric:
    """Return a value with the middle 95% of its resamples, widened if need be to hold it."""
    low, high = np.quantile(resampled, [_TAIL, 1 - _TAIL])
    return Metric(value, min(low, value), max(high, value))
