"""Draws a `Plot` as SVG, the same on every machine."""

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qembench._contract.plots import Plot
from qembench._contract.row import Metric
from qembench._report.labels import label_points
from qembench._results.terminal import printable

_INK, _GREY, _ACCENT = "#1c2430", "#7d8794", "#0b63b6"
_COLOURS = (_ACCENT, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6f4e9c", "#8c6d31")
_MARKERS = "osD^vP<>"
_WIDTH, _HEIGHT = 6.4, 4.2
_LONGEST = 34
_TINY = 1e-12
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


def svg(plot: Plot) -> str:
    with mpl.rc_context({**mpl.rcParamsDefault, **_STYLE}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser has its own fonts
        text = io.StringIO()
        figure_of(plot).savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    drawing = text.getvalue()[text.getvalue().index("<svg") :]
    # The last digits of a coordinate vary between processors, and no eye can see them.
    return re.sub(r"<[^>]*>", lambda tag: _rounded(tag[0]), re.sub(r">\s*\n\s*<", ">\n<", drawing))


def figure_of(plot: Plot) -> Figure:
    """It grows with its legend, or with the names inside it. Margins are in inches."""
    left, bottom = 0.77, 0.5 + 0.18 * _legend_shape(plot)[0]
    if plot.style == "boxes":
        left = 0.3 + 0.075 * max(len(_short(series.label)) for series in plot.series)
    more = bottom - 0.5 if plot.style == "lines" else 0.12 * max(len(plot.series) - 14, 0)
    figure = Figure((_WIDTH, height := _HEIGHT + more))
    inches = np.array([left, bottom, _WIDTH - left - 0.2, height - bottom - 0.38])
    axes = figure.add_axes(tuple(inches / (2 * [_WIDTH, height])))
    figure.text(0.015, 1 - 0.21 / height, printable(plot.title), weight="bold", size=11)
    axes.set(xlabel=printable(plot.x_label), ylabel=printable(plot.y_label))
    axes.grid(axis="x" if plot.style == "boxes" else "both")
    {"boxes": _boxes, "lines": _lines, "front": _front}[plot.style](axes, plot)
    return figure


def _rounded(tag: str) -> str:
    return re.sub(r"\d+\.\d{3,}", lambda x: f"{float(x[0]):.2f}", re.sub(r"\s*\n", " ", tag))


def _lines(axes: Axes, plot: Plot) -> None:
    handles = []
    for index, series in enumerate(plot.series):
        low, value, high = _ends(series.y)
        if plot.log_y:
            value = np.where(value > 0, value, np.nan)
        marker = _MARKERS[(index + index // 8) % 8]
        look: dict[str, Any] = {"color": _COLOURS[index % 8], "marker": marker}
        if series.reference:
            look = {"color": _INK, "linestyle": "--"}
        handles += axes.plot(series.x, value, markersize=4, linewidth=1.4, **look)
        if (low < high).any():
            axes.vlines(series.x, low, high, color=look["color"], linewidth=1)
    _scale(axes, plot)
    xs = sorted({x for series in plot.series for x in series.x})
    if len(xs) <= 7:
        axes.set_xticks(xs)
    elif all(float(x).is_integer() for x in xs):
        axes.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True))
    labels, columns = [_short(series.label) for series in plot.series], _legend_shape(plot)[1]
    axes.figure.legend(handles, labels, loc="lower center", ncols=columns, borderaxespad=0)


def _legend_shape(plot: Plot) -> tuple[int, int]:
    """Its rows and columns. Only lines need one."""
    columns = 86 // (8 + max(len(_short(series.label)) for series in plot.series))
    return -(-len(plot.series) // columns) * (plot.style == "lines"), columns


def _boxes(axes: Axes, plot: Plot) -> None:
    ends = np.array([series.y for series in plot.series]).T
    places = np.arange(len(plot.series))
    axes.hlines(places, ends[0], ends[4], color=_GREY, linewidth=1)
    axes.hlines(places, ends[1], ends[3], color="#9cc3e6", linewidth=min(12, 130 / len(places)))
    axes.plot(ends[2], places, "o", color=_ACCENT, markersize=4)
    _scale(axes, plot)
    axes.set_yticks(places, [_short(series.label) for series in plot.series])
    axes.set_ylim(len(places) - 0.4, -0.6)


def _front(axes: Axes, plot: Plot) -> None:
    """A log axis has no zero, so such an error is drawn at its upper bound."""
    series = sorted(plot.series, key=lambda each: (each.x[0], _ends(each.y)[1][0]))
    low, value, high = _ends([each.y[0] for each in series])
    best = value < np.minimum.accumulate(np.append(np.inf, value[:-1]))
    x, y = np.array([s.x[0] for s in series]), np.where(value > 0, value, high).clip(_TINY)
    axes.step([*x[best], x.max()], [*y[best], y[best][-1]], where="post", color=_ACCENT, alpha=0.4)
    for chosen, colour in ((~best, _GREY), (best, _ACCENT)):
        axes.vlines(
            x[chosen],
            np.where(low > 0, low, y)[chosen],
            np.maximum(high, y)[chosen],
            color=colour,
            linewidth=1,
        )
        for marker, among in (("o", value > 0), ("v", value <= 0)):
            axes.plot(x[chosen & among], y[chosen & among], marker, color=colour, markersize=5)
    _scale(axes, plot)
    if plot.log_x:  # with room for the names
        span = max(x.max() / x.min(), 2)
        axes.set_xlim(x.min() / span**0.06, x.max() * span**0.2)
    else:
        axes.set_xlim(-0.04 * x.max(), 1.25 * x.max())
    names, colours = [_short(s.label) for s in series], [_ACCENT if b else _INK for b in best]
    label_points(axes, np.column_stack([x, y]), names, colours, best)


def _scale(axes: Axes, plot: Plot) -> None:
    for name, log, data in (("x", plot.log_x, axes.dataLim.x1), ("y", plot.log_y, axes.dataLim.y1)):
        axis = getattr(axes, f"{name}axis")
        if log and data > 0:
            axes.set(**{f"{name}scale": "log"})
            low, high = getattr(axes, f"get_{name}lim")()
            axis.set_minor_locator(ticker.NullLocator())
            axis.set_major_locator(
                ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
                if high < 5 * low
                else ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))
            )
        axis.set_major_formatter(ticker.FuncFormatter(lambda x, _: _tick(x)))


def _tick(x: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e5, "")):
        if abs(x) >= size:
            return f"{x / size:g}{suffix}" if suffix else f"{x / 1e3:g}k"
    return f"{x:g}".replace("e-0", "e-").replace("-", "−")


def _ends(values: Sequence[Metric | float]) -> Any:
    """The low ends, the values and the high ends."""
    return np.array(
        [(v.low, v.value, v.high) if isinstance(v, Metric) else (v,) * 3 for v in values]
    ).T


def _short(label: str) -> str:
    label = printable(label)
    return label if len(label) <= _LONGEST else label[: _LONGEST - 1] + "…"
