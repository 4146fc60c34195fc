"""The plots of a mitigation leaderboard, and the per-sample data that an archive keeps for them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Plot, Row, Series

_Samples = Mapping[str, NDArray[Any]]  # one row's arrays, each with an entry per test sample

_BEST_METHODS = 5  # how many a plot of lines shows beside raw
_DEPTH_BINS = 10
_BOX_PERCENTILES = (5, 25, 50, 75, 95)
_SMALLEST_ERROR = 1e-6  # smaller ones are drawn here, since a logarithmic axis has no zero
_FLOAT16_LIMIT = 6e4  # a little under the largest float16


def errors(samples: _Samples) -> NDArray[np.float64]:
    """Return each estimate minus its ideal value, from complete or from archived samples."""
    if "error" in samples:
        return samples["error"].astype(np.float64)
    return samples["estimate"] - samples["ideal"]


def archived(row: Row, samples: _Samples) -> _Samples:
    """Reduce a row's samples to their groups, depths and errors, to about three digits.

    That publishes no value of the data set. A task with a curve to draw keeps everything.
    """
    if "curve" in row.provenance:
        return samples
    exact = errors(samples)
    dtype = np.float16 if np.abs(exact).max() < _FLOAT16_LIMIT else np.float32
    return {
        "error": exact.astype(dtype),
        "group": _in_smallest_type(samples["group"]),
        "depth": _in_smallest_type(samples["depth"]),
    }


def plots(rows: Sequence[Row], samples: Mapping[str, Sequence[_Samples]]) -> list[Plot]:
    """Return the plots along the task's curve if it has one, and otherwise plots of the errors.

    Args:
        rows: The board's rows, best first.
        samples: Each method's samples, with one entry for each seed.
    """
    shown = [r.method for rank, r in enumerate(rows) if rank < _BEST_METHODS or r.method == "raw"]
    errors_by_seed = {row.method: [errors(seed) for seed in samples[row.method]] for row in rows}
    for row in rows:
        if row.provenance.get("curve"):
            name, positions = row.provenance["curve"]
            ideal = samples[row.method][0]["ideal"]
            means = {method: ideal + np.mean(errors_by_seed[method], axis=0) for method in shown}
            return _curve_plots(name, positions, ideal, means)

    absolute = {method: np.abs(np.concatenate(seeds)) for method, seeds in errors_by_seed.items()}
    depths = np.concatenate([seed["depth"] for seed in samples[rows[0].method]])
    figures = [_distribution_plot(absolute)]
    if np.ptp(depths):
        figures.append(_depth_plot(depths, {method: absolute[method] for method in shown}))
    return figures


def _distribution_plot(absolute_errors: Mapping[str, NDArray[np.float64]]) -> Plot:
    """Draw a box for each method's absolute errors."""
    return Plot(
        title="Distribution of errors",
        caption="The median, the middle half and the middle 90% of the test estimates' errors.",
        x_label="absolute error",
        y_label="",
        series=[
            Series(
                method, [], np.percentile(sizes, _BOX_PERCENTILES).clip(_SMALLEST_ERROR).tolist()
            )
            for method, sizes in absolute_errors.items()
        ],
        style="boxes",
        log_x=True,
    )


def _depth_plot(depths: NDArray[Any], absolute_errors: Mapping[str, NDArray[np.float64]]) -> Plot:
    """Draw each method's mean absolute error in bins of circuit depth."""
    depths = depths.astype(np.int64)
    bin_numbers = (depths - depths.min()) * _DEPTH_BINS // (np.ptp(depths) + 1)
    bins = [bin_numbers == number for number in np.unique(bin_numbers)]
    mean_depths = [round(float(depths[members].mean()), 1) for members in bins]
    return Plot(
        title="Error against depth",
        caption=(
            f"The {_BEST_METHODS} best methods and raw. Depth is in layers, where a task has them."
        ),
        x_label="depth",
        y_label="MAE",
        series=[
            Series(
                method,
                mean_depths,
                [sizes[members].mean() for members in bins],
                reference=method == "raw",
            )
            for method, sizes in absolute_errors.items()
        ],
        log_y=True,
    )


def _curve_plots(
    name: str,
    positions: Sequence[float],
    ideal: NDArray[np.float64],
    estimates: Mapping[str, NDArray[Any]],
) -> list[Plot]:
    """Draw each method's estimates, and then their errors, against the quantity `name`."""
    order = np.argsort(positions)

    def line(label: str, values: NDArray[np.float64], reference: bool = False) -> Series:
        return Series(label, sorted(positions), values[order].tolist(), reference)

    mitigated = [line(method, values) for method, values in estimates.items() if method != "raw"]
    return [
        Plot(
            title="Dissociation curve" if name == "stretch" else f"Estimates against {name}",
            caption=f"The {_BEST_METHODS} best methods, beside the ideal values.",
            x_label=name,
            y_label="estimate",
            series=[*mitigated, line("ideal", ideal, reference=True)],
        ),
        Plot(
            title="Error along the curve",
            caption=f"The {_BEST_METHODS} best methods and raw.",
            x_label=name,
            y_label="absolute error",
            series=[
                line(method, np.abs(values - ideal), reference=method == "raw")
                for method, values in estimates.items()
            ],
            log_y=True,
        ),
    ]


def _in_smallest_type(numbers: NDArray[Any]) -> NDArray[Any]:
    """Convert whole numbers that are not negative to the smallest dtype that holds them."""
    return numbers.astype(np.min_scalar_type(numbers.max()))
