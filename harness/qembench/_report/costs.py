"""What a result cost, in words, and in the plots that every kind gets."""

from collections.abc import Callable, Mapping, Sequence

from qembench._contract.plots import Plot, Series
from qembench._contract.row import Row
from qembench._contract.specs import Column
from qembench._report.merge import Merged
from qembench._results.board import read

_FRONT = "Down and left is better. No method beats those on the line at a lower cost."
_LEAST_SECONDS = 1e-3
_TIMES = {"\xa0s": 1, "\xa0ms": 1e-3, "\xa0µs": 1e-6}
_COUNTS = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1}


def price(row: Row) -> str:
    """Time without the device's. A row that counts `samples` spent its shots on them."""
    answers = row.counts.get("samples") or row.cost.get("predict_shots") or row.counts.get("shots")
    parts = []
    if (fit := row.seconds.get("fit", 0)) >= 1:
        parts.append(f"{_duration(fit)} to fit")
    if predict := row.seconds.get("predict"):
        each = "an estimate" if "samples" in row.counts else "a shot"
        parts.append(f"{_duration(predict / answers)} {each}" if answers else _duration(predict))
    if "samples" in row.counts and "predict_shots" in row.cost:
        parts.append(f"{_rounded(_shots(row), _COUNTS)} shots")
    return ", ".join(parts) or "not timed"


def _duration(seconds: float) -> str:
    return _rounded(seconds, _TIMES)


def _rounded(x: float, units: Mapping[str, float]) -> str:
    x = float(f"{x:.2g}")
    unit = next((name for name, size in units.items() if x >= size), [*units][-1])
    return f"{x / units[unit]:g}{unit}"


def _shots(row: Row) -> float:
    return row.cost.get("fit_shots", 0) + row.cost["predict_shots"]


def cost_plots(merged: Merged) -> list[Plot]:
    error = merged.board.kind.columns[0]
    plots = [
        _front(
            "Error against time",
            f"Fit and predict time on {machine}, without the device's. {_FRONT}",
            "seconds",
            error,
            rows,
            lambda row: max(
                row.seconds.get("fit", 0) + row.seconds.get("predict", 0), _LEAST_SECONDS
            ),
        )
        for machine, rows in merged.timings.items()
    ]
    plots.append(
        _front(
            "Error against shots",
            f"Shots for training and for the test, together. {_FRONT}",
            "shots",
            error,
            [row for row in merged.board.scored if "predict_shots" in row.cost],
            _shots,
        )
    )
    return [plot for plot in plots if _costs_differ(plot)]


def _costs_differ(plot: Plot) -> bool:
    """Under one purse they do not, but for a control that spends nothing."""
    costs = [series.x[0] for series in plot.series if series.x[0]]
    return bool(costs) and max(costs) > 1.01 * min(costs)


def _front(
    title: str,
    caption: str,
    unit: str,
    error: Column,
    rows: Sequence[Row],
    cost: Callable[[Row], float],
) -> Plot:
    return Plot(
        title=title,
        caption=caption,
        x_label=unit,
        y_label=error.heading,
        series=[Series(row.method, [cost(row)], [read(error, row) or 0.0]) for row in rows],
        style="front",
        log_x=all(map(cost, rows)),
        log_y=True,
    )
