"""The plots in a report: of one board's confidence, and of error rates across a sweep."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from qembench import Metric, Plot, Row, Series
from qembench.decoding import _confidence
from qembench.decoding._scaling.points import rows_to_fit
from qembench.decoding._splitting.totals import is_estimate
from qembench.decoding._sweep import Sweep

_AXIS_LABELS = {"p": "physical error rate p", "d": "distance d", "rounds": "rounds"}
_DISCARDED_SHARES = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75)
_MIN_CURVE_POINTS = 3


class _Point(NamedTuple):
    """An error rate, with the values of those axes of `_AXIS_LABELS` that are known for it."""

    coordinates: dict[str, float]
    rate: Metric


class _Curve(NamedTuple):
    """One decoder's error rates along one axis. `setting` gives the values of the other axes."""

    method: str
    setting: str
    x: list[float]
    y: list[Metric]


def confidence_plots(
    rows: Sequence[Row], samples: Mapping[str, Sequence[Mapping[str, Any]]]
) -> list[Plot]:
    """Plot calibration, and error rate against discards, for the decoders that state confidence."""
    calibration, discarding = [], []
    for row in rows:
        seeds = samples[row.method]
        if not all("confidence" in seed for seed in seeds):
            continue
        if not row.provenance.get("sampled"):  # recorded shots are the same under every seed
            seeds = seeds[:1]
        histogram: Any = sum(seed["confidence"] for seed in seeds)
        if points := dict(_confidence.calibration_points(histogram)):
            calibration.append(Series(row.method, list(points), list(points.values())))
        rates_by_percent = {
            100 * share: rate
            for share in _DISCARDED_SHARES
            if (rate := _confidence.rate_after_discarding(histogram, share))
        }
        if rates_by_percent:
            percents, rates = list(rates_by_percent), list(rates_by_percent.values())
            discarding.append(Series(row.method, percents, rates))

    plots = []
    if calibration:
        stated = sorted(x for series in calibration for x in series.x)
        diagonal = Series("calibrated", stated, stated, reference=True)
        plots.append(
            Plot(
                title="Calibration",
                caption="Shots are grouped by the error probability that the decoder stated.",
                x_label="stated probability of an error",
                y_label="logical error rate",
                series=[*calibration, diagonal],
                log_x=True,
                log_y=True,
            )
        )
    if discarding:
        plots.append(
            Plot(
                title="Error against discards",
                caption="The error rate that remains when the least confident shots are discarded.",
                x_label="shots discarded, %",
                y_label="logical error rate",
                series=discarding,
                log_y=True,
            )
        )
    return plots


def sweep_of(row: Row) -> str | None:
    """Return the name of the sweep that a row belongs to, if any."""
    return row.provenance.get("sweep", {}).get("series")


def sweep_plots(rows: Sequence[Row]) -> list[Plot]:
    """Plot each sweep's error rates against each of p, distance and rounds that varies in it."""
    points: dict[str, dict[str, list[_Point]]] = defaultdict(lambda: defaultdict(list))
    titles_with_estimates = set()
    for row in rows_to_fit(rows):
        sweep = Sweep(**row.provenance["sweep"])
        title = sweep.series
        if row.profile != "standard":
            title += f" ({row.profile})"
        points[title][row.method].append(_point(row, sweep))
        if is_estimate(row):
            titles_with_estimates.add(title)

    plots = []
    for title, by_method in points.items():
        for axis in _AXIS_LABELS:
            curves = [
                curve
                for method in sorted(by_method)
                for curve in _curves(method, by_method[method], axis)
            ]
            plots += _panels(title, axis, curves, has_estimates=title in titles_with_estimates)
    return plots


def _point(row: Row, sweep: Sweep) -> _Point:
    rounds = row.counts.get("rounds")
    if sweep.p is not None and rounds == sweep.distance:
        rounds = None  # they follow the distance, so they are no axis of their own
    coordinates = {"p": sweep.p, "d": sweep.distance, "rounds": rounds}
    known = {axis: value for axis, value in coordinates.items() if value is not None}
    return _Point(known, row.metrics["logical_error_rate"])


def _curves(method: str, points: Sequence[_Point], axis: str) -> Iterator[_Curve]:
    """Yield a curve along `axis` for each setting of the other axes that has enough points."""
    by_setting: dict[tuple[tuple[str, float], ...], dict[float, Metric]] = defaultdict(dict)
    for coordinates, rate in points:
        if axis in coordinates:
            others = tuple((name, value) for name, value in coordinates.items() if name != axis)
            by_setting[others][coordinates[axis]] = rate
    for others, rates in sorted(by_setting.items()):
        if len(rates) >= _MIN_CURVE_POINTS:
            setting = ", ".join(f"{name}={value:g}" for name, value in others)
            yield _Curve(method, setting, sorted(rates), [rates[x] for x in sorted(rates)])


def _panels(title: str, axis: str, curves: Sequence[_Curve], *, has_estimates: bool) -> list[Plot]:
    """Make a plot for each decoder or for each setting, whichever gives fewer plots."""
    x_label = _AXIS_LABELS[axis]
    caption = f"Logical error rate per shot against {x_label}, with 95% intervals."
    if has_estimates:
        caption += " Some rates are estimates from splitting."
    methods, settings = {curve.method for curve in curves}, {curve.setting for curve in curves}
    panels: dict[str, list[Series]] = defaultdict(list)
    for curve in curves:
        if len(methods) <= len(settings):
            panels[curve.method].append(Series(curve.setting, curve.x, curve.y))
        else:
            panels[curve.setting].append(Series(curve.method, curve.x, curve.y))
    return [
        Plot(
            title=f"{title}: {panel}",
            caption=caption,
            x_label=x_label,
            y_label="logical error rate",
            series=series,
            log_x=axis != "d" and min(line.x[0] for line in series) > 0,
            log_y=True,
        )
        for panel, series in panels.items()
    ]
