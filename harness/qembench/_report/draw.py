"""Draws a `Plot` as SVG, with the same bytes on every machine."""

import io
import math
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from numpy.typing import NDArray

from qembench._contract.plots import Plot
from qembench._contract.row import Metric
from qembench._report.labels import label_points
from qembench._results.terminal import printable

_INK, _GREY, _ACCENT, _PALE_ACCENT = "#1c2430", "#7d8794", "#0b63b6", "#9cc3e6"
_COLOURS = (_ACCENT, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6f4e9c", "#8c6d31")
_MARKERS = "osD^vP<>"

# The layout, in inches. It is fixed here because matplotlib's own depends on the installed fonts.
_WIDTH, _HEIGHT = 6.4, 4.2
_LEFT_MARGIN, _RIGHT_MARGIN, _BOTTOM_MARGIN, _TOP_MARGIN = 0.77, 0.2, 0.5, 0.38
_TITLE_FROM_TOP = 0.21
_LEGEND_ROW_HEIGHT = 0.18
_TICK_LABEL_GAP, _CHARACTER_WIDTH = 0.3, 0.075
_HEIGHT_PER_EXTRA_SERIES = 0.12
_SERIES_THAT_FIT = 14

# In characters.
_MAX_LABEL_LENGTH = 34
_LEGEND_WIDTH, _LEGEND_KEY_WIDTH = 86, 8

_MIN_PLOTTED_ERROR = 1e-12
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "qembench",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9.5,
    "text.parse_math": False,
    "text.color": _INK,
    "axes.edgecolor": _GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e8ebef",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}


class _Intervals(NamedTuple):
    """Several values, with the ends of their intervals."""

    low: NDArray[np.float64]
    value: NDArray[np.float64]
    high: NDArray[np.float64]


def svg(plot: Plot) -> str:
    """Render a plot as an `<svg>` element, with no date or other metadata."""
    file = io.StringIO()
    no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    with mpl.rc_context({**mpl.rcParamsDefault, **_STYLE}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser has its own fonts
        figure_of(plot).savefig(file, format="svg", metadata=no_metadata)
    document = file.getvalue()
    element = document[document.index("<svg") :]
    unindented = re.sub(r">\s*\n\s*<", ">\n<", element)
    return re.sub(r"<[^>]*>", lambda tag: _round_coordinates(tag[0]), unindented)


def _round_coordinates(tag: str) -> str:
    """Put a tag on one line, and drop the last digits, which vary between processors."""
    one_line = re.sub(r"\s*\n", " ", tag)
    return re.sub(r"\d+\.\d{3,}", lambda number: f"{float(number[0]):.2f}", one_line)


def figure_of(plot: Plot) -> Figure:
    """Draw a plot on a figure that is tall enough for its legend, or for the names inside it."""
    left, bottom = _LEFT_MARGIN, _BOTTOM_MARGIN
    if plot.style == "boxes":
        left = _TICK_LABEL_GAP + _CHARACTER_WIDTH * _longest_label(plot)
    if plot.style == "lines":
        legend_rows = math.ceil(len(plot.series) / _legend_columns(plot))
        extra_height = _LEGEND_ROW_HEIGHT * legend_rows
        bottom += extra_height
    else:
        extra_height = _HEIGHT_PER_EXTRA_SERIES * max(len(plot.series) - _SERIES_THAT_FIT, 0)
    height = _HEIGHT + extra_height

    figure = Figure((_WIDTH, height))
    axes_width, axes_height = _WIDTH - left - _RIGHT_MARGIN, height - bottom - _TOP_MARGIN
    box = (left / _WIDTH, bottom / height, axes_width / _WIDTH, axes_height / height)
    axes = figure.add_axes(box)
    figure.text(0.015, 1 - _TITLE_FROM_TOP / height, printable(plot.title), weight="bold", size=11)
    axes.set(xlabel=printable(plot.x_label), ylabel=printable(plot.y_label))
    axes.grid(axis="x" if plot.style == "boxes" else "both")
    match plot.style:
        case "lines":
            _draw_lines(axes, plot)
        case "boxes":
            _draw_boxes(axes, plot)
        case "front":
            _draw_pareto_front(axes, plot)
    return figure


def _draw_lines(axes: Axes, plot: Plot) -> None:
    """Draw a line for each series, with its error bars and a legend."""
    handles = []
    for index, series in enumerate(plot.series):
        low, value, high = _intervals(series.y)
        if plot.log_y:
            value = np.where(value > 0, value, np.nan)
        # Each time that the colours start again, the markers shift by one.
        cycle, colour = divmod(index, len(_COLOURS))
        marker = _MARKERS[(index + cycle) % len(_MARKERS)]
        style: dict[str, Any] = {"color": _COLOURS[colour], "marker": marker}
        if series.reference:
            style = {"color": _INK, "linestyle": "--"}
        handles += axes.plot(series.x, value, markersize=4, linewidth=1.4, **style)
        if (low < high).any():
            axes.vlines(series.x, low, high, color=style["color"], linewidth=1)

    _set_scales(axes, plot)
    x_values = sorted({x for series in plot.series for x in series.x})
    if len(x_values) <= 7:
        axes.set_xticks(x_values)
    elif all(float(x).is_integer() for x in x_values):
        axes.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True))
    labels = [_shortened(series.label) for series in plot.series]
    columns = _legend_columns(plot)
    axes.figure.legend(handles, labels, loc="lower center", ncols=columns, borderaxespad=0)


def _draw_boxes(axes: Axes, plot: Plot) -> None:
    """Draw a horizontal box plot. Each series holds its five quantiles."""
    lowest, lower_quartile, median, upper_quartile, highest = np.array(
        [series.y for series in plot.series]
    ).T
    rows = np.arange(len(plot.series))
    box_thickness = min(12, 130 / len(rows))
    axes.hlines(rows, lowest, highest, color=_GREY, linewidth=1)
    axes.hlines(rows, lower_quartile, upper_quartile, color=_PALE_ACCENT, linewidth=box_thickness)
    axes.plot(median, rows, "o", color=_ACCENT, markersize=4)
    _set_scales(axes, plot)
    axes.set_yticks(rows, [_shortened(series.label) for series in plot.series])
    axes.set_ylim(len(rows) - 0.4, -0.6)


def _draw_pareto_front(axes: Axes, plot: Plot) -> None:
    """Draw a named point for each series, and a stepped line through those that none beats.

    A logarithmic axis has no zero, so an error of zero is a triangle at its upper bound.
    """
    by_cost = sorted(plot.series, key=lambda series: (series.x[0], _intervals(series.y).value[0]))
    low, value, high = _intervals([series.y[0] for series in by_cost])
    best_of_cheaper = np.minimum.accumulate(np.append(np.inf, value[:-1]))
    on_front = value < best_of_cheaper
    x = np.array([series.x[0] for series in by_cost])
    y = np.where(value > 0, value, high).clip(min=_MIN_PLOTTED_ERROR)

    step_x, step_y = [*x[on_front], x.max()], [*y[on_front], y[on_front][-1]]
    axes.step(step_x, step_y, where="post", color=_ACCENT, alpha=0.4)
    bar_low, bar_high = np.where(low > 0, low, y), np.maximum(high, y)
    for group, colour in ((~on_front, _GREY), (on_front, _ACCENT)):
        axes.vlines(x[group], bar_low[group], bar_high[group], color=colour, linewidth=1)
        for marker, points in (("o", group & (value > 0)), ("v", group & (value <= 0))):
            axes.plot(x[points], y[points], marker, color=colour, markersize=5)

    # The names need room, mostly on the right.
    _set_scales(axes, plot)
    if plot.log_x:
        ratio = max(x.max() / x.min(), 2)
        axes.set_xlim(x.min() / ratio**0.06, x.max() * ratio**0.2)
    else:
        axes.set_xlim(-0.04 * x.max(), 1.25 * x.max())
    names = [_shortened(series.label) for series in by_cost]
    colours = [_ACCENT if is_best else _INK for is_best in on_front]
    label_points(axes, np.column_stack([x, y]), names, colours, on_front)


def _set_scales(axes: Axes, plot: Plot) -> None:
    """Make an axis logarithmic if the plot asks for it and has a positive value to show."""
    if plot.log_x and axes.dataLim.x1 > 0:
        axes.set_xscale("log")
        _set_log_ticks(axes.xaxis, *axes.get_xlim())
    if plot.log_y and axes.dataLim.y1 > 0:
        axes.set_yscale("log")
        _set_log_ticks(axes.yaxis, *axes.get_ylim())
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _tick_label(value)))


def _set_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Choose ticks so that a logarithmic axis has a few, however narrow or wide its range."""
    axis.set_minor_locator(ticker.NullLocator())
    if high < 5 * low:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1,)))


def _tick_label(value: float) -> str:
    if abs(value) >= 1e9:
        return f"{value / 1e9:g}G"
    if abs(value) >= 1e6:
        return f"{value / 1e6:g}M"
    if abs(value) >= 1e5:
        return f"{value / 1e3:g}k"
    return f"{value:g}".replace("e-0", "e-").replace("-", "−")


def _intervals(values: Sequence[Metric | float]) -> _Intervals:
    """Gather values into arrays. A plain number is an interval of no width."""
    triples = [(v.low, v.value, v.high) if isinstance(v, Metric) else (v, v, v) for v in values]
    return _Intervals(*np.array(triples).T)


def _legend_columns(plot: Plot) -> int:
    return _LEGEND_WIDTH // (_LEGEND_KEY_WIDTH + _longest_label(plot))


def _longest_label(plot: Plot) -> int:
    return max(len(_shortened(series.label)) for series in plot.series)


def _shortened(label: str) -> str:
    label = printable(label)
    return label if len(label) <= _MAX_LABEL_LENGTH else label[: _MAX_LABEL_LENGTH - 1] + "…"
