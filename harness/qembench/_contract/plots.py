"""What a kind asks a report to draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from qembench._contract.row import Metric


@dataclass(frozen=True)
class Series:
    """A `Metric` is drawn with its interval. A `reference` is drawn plain, as context."""

    label: str
    x: Sequence[float]
    y: Sequence[Metric | float]
    reference: bool = False


@dataclass(frozen=True, kw_only=True)
class Plot:
    """One figure.

    Attributes:
        style: "lines"; "front", one point a series with the Pareto front; or "boxes", where `y`
            has a series' 5th, 25th, 50th, 75th and 95th percentiles, drawn along the x axis.
    """

    title: str
    caption: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    style: Literal["lines", "front", "boxes"] = "lines"
    log_x: bool = False
    log_y: bool = False
