"""The plots of a decoding board, and those that draw on several."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qembench import Metric, Plot, Row, Series
from qembench.decoding import _confidence
from qembench.decoding._data import Sweep
from qembench.decoding._scaling import points_of

_AXES = {"p": "physical error rate p", "d": "distance d", "rounds": "rounds"}
_DISCARDED = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75)


def confidence_plots(
    rows: Sequence[Row], samples: Mapping[str, Sequence[Mapping[str, Any]]]
) -> list[Plot]:
    calibration, discarding = [], []
    for row in rows:
        if not all("confidence" in each for each in samples[row.method]):
            continue
        seeds = samples[row.method][: None if row.provenance.get("sampled") else 1]
        sums: Any = sum(each["confidence"] for each in seeds)
        if points := dict(_confidence.reliability(sums)):
            calibration.append(Series(row.method, list(points), list(points.values())))
        rates = {share: _confidence.after_discarding(sums, share) for share in _DISCARDED}
        if left := {100 * share: rate for share, rate in rates.items() if rate}:
            discarding.append(Series(row.method, list(left), list(left.values())))
    doubts = sorted(x for series in calibration for x in series.x)
    plots = [
        Plot(
            title="Calibration",
            caption="Shots grouped by the chance of an error that the decoder stated for them.",
            x_label="stated chance of an error",
            y_label="logical error rate",
            series=[*calibration, Series("calibrated", doubts, doubts, True)] if doubts else [],
            log_x=True,
            log_y=True,
        ),
        Plot(
            title="Error against discards",
            caption="The error rate of what is left when the least sure shots are discarded.",
            x_label="shots discarded, %",
            y_label="logical error rate",
            series=discarding,
            log_y=True,
        ),
    ]
    return [plot for plot in plots if plot.series]


def sweep_of(row: Row) -> str | None:
    return row.provenance.get("sweep", {}).get("series")


def sweep_plots(rows: Sequence[Row]) -> list[Plot]:
    """For each series of tasks and decoder, the error rate against each thing that varies."""
    points: dict[tuple[str, str], list[tuple[dict[str, float], Metric]]] = defaultdict(list)
    for row in points_of(rows):
        sweep = Sweep(**row.provenance["sweep"])
        place = {"p": sweep.p, "d": sweep.distance, "rounds": row.counts.get("rounds")}
        if sweep.p is not None and place["rounds"] == sweep.distance:
            place["rounds"] = None  # they follow the distance
        known = {name: value for name, value in place.items() if value is not None}
        series = sweep.series + f" ({row.profile})" * (row.profile != "standard")
        points[series, row.method].append((known, row.metrics["logical_error_rate"]))

    plots = []
    for series in dict.fromkeys(series for series, _ in points):
        own = {method: each for (name, method), each in sorted(points.items()) if name == series}
        for axis, label in _AXES.items():
            lines = [line for method in own for line in _lines(method, own[method], axis)]
            plots += _plot(series, label, lines, log_x=axis != "d")
    return plots


def _lines(
    method: str, points: Sequence[tuple[dict[str, float], Metric]], axis: str
) -> Iterator[tuple[str, str, Series]]:
    curves: dict[tuple[tuple[str, float], ...], dict[float, Metric]] = defaultdict(dict)
    for place, rate in points:
        if axis in place:
            curves[tuple(pair for pair in place.items() if pair[0] != axis)][place[axis]] = rate
    for others, curve in sorted(curves.items()):
        if len(curve) > 2:
            setting = ", ".join(f"{name}={value:g}" for name, value in others)
            yield method, setting, Series("", sorted(curve), [curve[x] for x in sorted(curve)])


def _plot(
    series: str, x_label: str, lines: Sequence[tuple[str, str, Series]], *, log_x: bool
) -> list[Plot]:
    """A plot for each decoder or for each setting, whichever gives fewer."""
    by_method = len({line[0] for line in lines}) <= len({line[1] for line in lines})
    panels: dict[str, list[Series]] = defaultdict(list)
    for method, setting, line in lines:
        panel, label = (method, setting) if by_method else (setting, method)
        panels[panel].append(Series(label, line.x, line.y))
    return [
        Plot(
            title=f"{series}: {panel}",
            caption=f"Logical error rate per shot against {x_label}, with 95% intervals.",
            x_label=x_label,
            y_label="logical error rate",
            series=own,
            log_x=log_x and min(line.x[0] for line in own) > 0,
            log_y=True,
        )
        for panel, own in panels.items()
    ]
