"""A mitigation board's own plots, and the samples that they and its paired test need."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Plot, Row, Series

_Samples = Mapping[str, NDArray[Any]]

_LINES = 5  # the best methods, which a plot of lines shows beside raw
_DEPTH_BINS = 10
_SMALLEST_ERROR = 1e-6


def errors(samples: _Samples) -> NDArray[np.float64]:
    """Each estimate less its ideal value, from whole or archived samples."""
    if "error" in samples:
        return samples["error"].astype(np.float64)
    return samples["estimate"] - samples["ideal"]


def archived(row: Row, samples: _Samples) -> _Samples:
    """Errors to three digits or so, and no value of the data set unless it is a curve to draw."""
    if "curve" in row.provenance:
        return samples
    exact = errors(samples)
    small = exact.astype(np.float16 if np.abs(exact).max() < 6e4 else np.float32)
    return {"error": small, **{name: _narrow(samples[name]) for name in ("group", "depth")}}


def plots(rows: Sequence[Row], samples: Mapping[str, Sequence[_Samples]]) -> list[Plot]:
    shown = [row.method for place, row in enumerate(rows) if place < _LINES or row.method == "raw"]
    for row in rows:
        if curve := row.provenance.get("curve"):
            ideal = samples[row.method][0]["ideal"]
            means = {m: ideal + np.mean([*map(errors, samples[m])], axis=0) for m in shown}
            return _curves(curve[0], curve[1], ideal, means)
    sizes = {r.method: np.abs(np.concatenate([*map(errors, samples[r.method])])) for r in rows}
    depths = np.concatenate([each["depth"] for each in samples[rows[0].method]])
    by_depth = [_by_depth(depths, {method: sizes[method] for method in shown})]
    return [_distributions(sizes), *(by_depth if np.ptp(depths) else ())]


def _distributions(sizes: Mapping[str, NDArray[np.float64]]) -> Plot:
    return Plot(
        title="Distribution of errors",
        caption="The median, the middle half and the middle 90% of the test estimates' errors.",
        x_label="absolute error",
        y_label="",
        series=[
            Series(
                method, [], np.percentile(own, [5, 25, 50, 75, 95]).clip(_SMALLEST_ERROR).tolist()
            )
            for method, own in sizes.items()
        ],
        style="boxes",
        log_x=True,
    )


def _by_depth(depths: NDArray[Any], sizes: Mapping[str, NDArray[np.float64]]) -> Plot:
    depths = depths.astype(np.int64)
    bins = (depths - depths.min()) * _DEPTH_BINS // (np.ptp(depths) + 1)
    groups = [bins == each for each in np.unique(bins)]
    x = [round(float(depths[group].mean()), 1) for group in groups]
    return Plot(
        title="Error against depth",
        caption=f"The {_LINES} best methods and raw. Depth is in layers, where a task has them.",
        x_label="depth",
        y_label="MAE",
        series=[
            Series(method, x, [own[group].mean() for group in groups], reference=method == "raw")
            for method, own in sizes.items()
        ],
        log_y=True,
    )


def _curves(
    name: str, x: Sequence[float], ideal: NDArray[np.float64], means: Mapping[str, NDArray[Any]]
) -> list[Plot]:
    order = np.argsort(x)

    def line(label: str, values: NDArray[np.float64], reference: bool = False) -> Series:
        return Series(label, sorted(x), values[order].tolist(), reference)

    mitigated = [line(method, values) for method, values in means.items() if method != "raw"]
    return [
        Plot(
            title="Dissociation curve" if name == "stretch" else f"Estimates against {name}",
            caption=f"The {_LINES} best methods, beside the ideal values.",
            x_label=name,
            y_label="estimate",
            series=[*mitigated, line("ideal", ideal, True)],
        ),
        Plot(
            title="Error along the curve",
            caption=f"The {_LINES} best methods and raw.",
            x_label=name,
            y_label="absolute error",
            series=[line(m, np.abs(values - ideal), m == "raw") for m, values in means.items()],
            log_y=True,
        ),
    ]


def _narrow(numbers: NDArray[Any]) -> NDArray[Any]:
    return numbers.astype(np.min_scalar_type(numbers.max()))
