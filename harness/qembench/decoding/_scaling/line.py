"""Fits a straight line by weighted least squares, and writes fitted figures with intervals."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

Z_95 = 1.96  # standard errors on either side of a 95% interval
MIN_POINTS = 3  # any two points lie on a line


class Estimate(NamedTuple):
    """A quantity with its standard error."""

    value: float
    standard_error: float

    @property
    def with_bounds(self) -> tuple[float, float, float]:
        """The value, and the low and the high end of its 95% interval."""
        margin = Z_95 * self.standard_error
        return self.value, self.value - margin, self.value + margin


@dataclass(frozen=True)
class Line:
    """A fitted line, given at the weighted mean of x, where its two errors are independent."""

    mean_x: float
    mean_y: Estimate
    slope: Estimate

    @classmethod
    def fit(cls, x: ArrayLike, y: ArrayLike, errors: ArrayLike) -> Self:
        """Fit the points. The line's errors are scaled up if they scatter more than `errors`."""
        x, y, weights = np.asarray(x), np.asarray(y), np.asarray(errors) ** -2.0
        mean_x, mean_y = np.average(x, weights=weights), np.average(y, weights=weights)
        x, y = x - mean_x, y - mean_y
        slope = weights @ (x * y) / (weights @ x**2)
        reduced_chi_squared = weights @ (y - slope * x) ** 2 / (len(x) - 2)
        scale = max(reduced_chi_squared, 1)
        return cls(
            float(mean_x),
            Estimate(float(mean_y), math.sqrt(scale / weights.sum())),
            Estimate(float(slope), math.sqrt(scale / (weights @ x**2))),
        )

    def at(self, x: float) -> Estimate:
        """Return the line's height at x."""
        step = x - self.mean_x
        error = math.hypot(self.mean_y.standard_error, step * self.slope.standard_error)
        return Estimate(self.mean_y.value + step * self.slope.value, error)


def with_interval(value: float, low: float, high: float) -> str:
    """Write a value and its interval, to three digits."""
    return f"{_three_digits(value)} [{_three_digits(low)}, {_three_digits(high)}]"


def _three_digits(number: float) -> str:
    return f"{number:#.3g}".removesuffix(".")
