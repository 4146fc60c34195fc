"""What a result cost in time and shots: as a phrase, and as plots of error against cost."""

from collections.abc import Callable, Mapping, Sequence

from qembench._contract.plots import Plot, Series
from qembench._contract.row import Row
from qembench._contract.specs import Column
from qembench._report.merge import MergedBoard
from qembench._results.board import read, why_unranked

_PARETO_CAPTION = "Down and left is better. No method beats those on the line at a lower cost."
_MIN_PLOTTED_SECONDS = 1e-3  # a logarithmic axis has no zero
_TIME_UNITS = {"\xa0s": 1, "\xa0ms": 1e-3, "\xa0µs": 1e-6}  # each after a no-break space
_COUNT_UNITS = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1}


def describe_cost(row: Row) -> str:
    """Describe a row's time, without the device's, as in "12 s to fit, 3 ms an estimate".

    A row that counts `samples` is a mitigator's, and its shots are part of its cost. For any other
    row, the shots are the test.
    """
    has_estimates = "samples" in row.counts
    answers = row.counts.get("samples") or row.cost.get("predict_shots") or row.counts.get("shots")
    fit_seconds = row.seconds.get("fit", 0)
    predict_seconds = row.seconds.get("predict")

    parts = []
    if fit_seconds >= 1:
        parts.append(f"{_with_unit(fit_seconds, _TIME_UNITS)} to fit")
    if predict_seconds and answers:
        answer = "an estimate" if has_estimates else "a shot"
        parts.append(f"{_with_unit(predict_seconds / answers, _TIME_UNITS)} {answer}")
    elif predict_seconds:
        parts.append(_with_unit(predict_seconds, _TIME_UNITS))
    if has_estimates and "predict_shots" in row.cost:
        parts.append(f"{_with_unit(_total_shots(row), _COUNT_UNITS)} shots")
    return ", ".join(parts) or "not timed"


def cost_plots(merged: MergedBoard) -> list[Plot]:
    """Plot error against time on each machine, and against shots, where the costs differ."""
    error = merged.board.kind.columns[0]
    plots = [
        _pareto_plot(
            title="Error against time",
            caption=f"Fit and predict time on {machine}, without the device's.",
            unit="seconds",
            error=error,
            rows=[row for row in rows if not why_unranked(row)],
            cost=_total_seconds,
        )
        for machine, rows in merged.timings.items()
    ]
    plots.append(
        _pareto_plot(
            title="Error against shots",
            caption="Shots for training and for the test, together.",
            unit="shots",
            error=error,
            rows=[row for row in merged.board.scored if "predict_shots" in row.cost],
            cost=_total_shots,
        )
    )
    return [plot for plot in plots if _costs_differ(plot)]


def _with_unit(value: float, units: Mapping[str, float]) -> str:
    """Write a value to two digits, in the largest unit that it reaches. Units go large to small."""
    value = float(f"{value:.2g}")
    smallest = list(units)[-1]
    unit = next((name for name, size in units.items() if value >= size), smallest)
    return f"{value / units[unit]:g}{unit}"


def _total_shots(row: Row) -> float:
    return row.cost.get("fit_shots", 0) + row.cost["predict_shots"]


def _total_seconds(row: Row) -> float:
    seconds = row.seconds.get("fit", 0) + row.seconds.get("predict", 0)
    return max(seconds, _MIN_PLOTTED_SECONDS)


def _costs_differ(plot: Plot) -> bool:
    """Say whether the nonzero costs differ by over 1%. Under a total shot budget they do not."""
    costs = [series.x[0] for series in plot.series if series.x[0]]
    return bool(costs) and max(costs) > 1.01 * min(costs)


def _pareto_plot(
    *,
    title: str,
    caption: str,
    unit: str,
    error: Column,
    rows: Sequence[Row],
    cost: Callable[[Row], float],
) -> Plot:
    return Plot(
        title=title,
        caption=f"{caption} {_PARETO_CAPTION}",
        x_label=unit,
        y_label=error.heading,
        series=[Series(row.method, [cost(row)], [read(error, row) or 0.0]) for row in rows],
        style="front",
        log_x=all(cost(row) != 0 for row in rows),
        log_y=True,
    )
