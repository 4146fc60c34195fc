"""Describes a plot, so that a kind can ask a report for one without importing matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from qembench._contract.row import Metric


@dataclass(frozen=True)
class Series:
    """One line, point or box of a plot, usually for one method.

    Attributes:
        y: A value for each `x`. A `Metric` is drawn with its interval.
        reference: True for a series that only gives context. It is drawn as a dashed line.
    """

    label: str
    x: Sequence[float]
    y: Sequence[Metric | float]
    reference: bool = False


@dataclass(frozen=True, kw_only=True)
class Plot:
    """One figure.

    Attributes:
        style: "lines" draws each series as a line. "front" draws each as one point, and joins
            those on the Pareto front. "boxes" draws each as a box along the x axis, and `y` then
            holds its 5th, 25th, 50th, 75th and 95th percentiles.
    """

    title: str
    caption: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    style: Literal["lines", "front", "boxes"] = "lines"
    log_x: bool = False
    log_y: bool = False
