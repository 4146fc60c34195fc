"""Intervals and paired tests over independent groups of samples."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from qembench import Metric

_RESAMPLES = 2000


def group_means(
    values: NDArray[np.float64], groups: NDArray[np.int64], ceiling: float | None = None
) -> Metric:
    """The mean of `values`, with a percentile bootstrap interval over whole groups.

    One group says nothing about spread, so its interval is all of 0 to `ceiling`.
    """
    totals, sizes = np.bincount(groups, values), np.bincount(groups)
    if len(sizes) == 1 and ceiling is not None:
        return Metric(values.mean(), 0.0, max(ceiling, values.mean()))
    return _interval(values.mean(), [totals[d].sum() / sizes[d].sum() for d in _draws(len(sizes))])


def bootstrap(
    figures: Callable[[NDArray[np.intp]], Mapping[str, float]], groups: NDArray[np.int64]
) -> dict[str, Metric]:
    """As `group_means`, for any figures that follow from the indices of some whole groups."""
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    draws = _draws(len(members))
    resampled = [figures(np.concatenate([members[group] for group in draw])) for draw in draws]
    return {
        name: _interval(value, [each[name] for each in resampled])
        for name, value in figures(np.concatenate(members)).items()
    }


def slope(
    x: NDArray[np.float64], y: NDArray[np.float64], groups: NDArray[np.int64]
) -> Metric | None:
    """Of the least-squares line, bootstrapped as `group_means`. None where `x` leaves it open."""
    x, y = x - x.mean(), y - y.mean()
    sums = np.array([np.bincount(groups, each) for each in (np.ones(len(x)), x, y, x * x, x * y)])
    if sums.shape[1] < 3 or x.std() < 1e-9:
        return None
    n, sx, sy, xx, xy = np.transpose([sums[:, draw].sum(axis=1) for draw in _draws(sums.shape[1])])
    spread = xx - sx * sx / n
    known = spread > 1e-9 * (x @ x)
    return _interval(x @ y / (x @ x), ((xy - sx * sy / n)[known] / spread[known]).tolist())


def share(hits: NDArray[np.bool_], groups: NDArray[np.int64]) -> Metric:
    """As `group_means`; where the bootstrap has no spread, the exact binomial bound."""
    bound = 0.025 ** (1 / (groups.max() + 1))
    if hits.all():
        return Metric(1.0, bound, 1.0)
    if not hits.any():
        return Metric(0.0, 0.0, 1 - bound)
    return group_means(hits.astype(np.float64), groups, ceiling=1.0)


def paired_p_value(differences: NDArray[np.float64], groups: NDArray[np.int64]) -> float:
    """A sign-flip permutation test that the differences have mean zero."""
    totals = np.bincount(groups, differences)
    totals[np.abs(totals) < 1e-12] = 0.0
    rng = np.random.default_rng(0)
    flipped = [totals @ (2.0 * rng.integers(2, size=len(totals)) - 1) for _ in range(_RESAMPLES)]
    as_large = np.count_nonzero(np.abs(flipped) >= abs(totals.sum()) * (1 - 1e-9))
    return float(as_large + 1) / (_RESAMPLES + 1)


def _draws(groups: int) -> Iterator[NDArray[np.int64]]:
    rng = np.random.default_rng(0)
    return (rng.integers(groups, size=groups) for _ in range(_RESAMPLES))


def _interval(value: float, resampled: Sequence[float]) -> Metric:
    low, high = np.quantile(resampled, [0.025, 0.975])
    return Metric(value, min(low, value), max(high, value))
