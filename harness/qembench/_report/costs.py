"""The plots that every kind gets: error against time, and against shots."""

from collections.abc import Callable, Sequence

from qembench._contract.plots import Plot, Series
from qembench._contract.row import Row
from qembench._contract.specs import Column
from qembench._report.merge import Merged
from qembench._results.board import read

_FRONT = "Down and left is better. No method beats those on the line at a lower cost."
_LEAST_SECONDS = 1e-3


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
            lambda row: row.cost.get("fit_shots", 0) + row.cost["predict_shots"],
        )
    )
    return [plot for plot in plots if len({series.x[0] for series in plot.series}) > 1]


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
