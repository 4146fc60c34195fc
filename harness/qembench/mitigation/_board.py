"""The columns of a mitigation leaderboard, and the remarks under it."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qembench import Caution, Column, Metric, Row

_STANDARD_METRICS = ("mae", "rmse", "cir", "slope", "coverage", "interval_width")
_NO_ASSUMPTIONS = "no exact labels, no exact calibration, and training shots are counted"
_MANY_WEAK_SIGNALS = 0.25  # of the samples. Most tasks have a few values that are simply near zero.
_FEW_GROUPS = 5  # With no more than these, a sign-flip test can never reach p < 0.05.
_ROUNDING_ERROR = 1e-12  # between two exact simulations of one circuit


def _shots_per_estimate(row: Row) -> float | None:
    return row.cost["predict_shots"] / row.counts["samples"] if row.cost else None


def _mae(row: Row) -> Metric:
    """Return a row's mean absolute error, in which mere rounding errors count as 0."""
    mae = row.metrics["mae"]
    return Metric(*(0.0 if x < _ROUNDING_ERROR else x for x in (mae.value, mae.low, mae.high)))


def _metric(name: str, row: Row) -> Metric | None:
    return row.metrics.get(name)


# MAE is the mean absolute error. CIR is the share of estimates that beat the unmitigated value.
COLUMNS = (
    Column("MAE", _mae, "#.3g", interval=True, bound=False),
    Column("CIR", lambda row: row.metrics["cir"], ".1%"),
    Column("bias (slope)", lambda row: row.metrics.get("slope"), ".3f"),
    Column("coverage", lambda row: row.metrics.get("coverage"), ".1%"),
    Column("shots/estimate", _shots_per_estimate, ",.0f"),
    Column("fit shots", lambda row: row.cost.get("fit_shots"), ",d"),
    Column("total shots", lambda row: row.cost["fit_shots"] + row.cost["predict_shots"], ",d"),
    Column("fit s", lambda row: row.seconds.get("fit"), ".2f"),
    Column("predict s", lambda row: row.seconds.get("predict"), ".2f"),
    Column("device s", lambda row: row.seconds.get("device"), ".2f"),
)


def more_columns(rows: Sequence[Row]) -> list[Column]:
    """Return a column for each metric that the task adds to the standard ones."""
    names = [name for name in rows[0].metrics if name not in _STANDARD_METRICS]
    return [Column(name, functools.partial(_metric, name), "#.3g") for name in names]


def remarks(rows: Sequence[Row]) -> list[str]:
    """Return the task's conditions, and whatever a reader should know before trusting the ranks."""
    ranked = [row for row in rows if "unranked" not in row.provenance]
    lines = [*_classical(rows, ranked), *_conditions(rows), *_truncation(ranked)]
    for row in rows:
        if row.counts.get("fallbacks"):
            lines.append(
                f"{row.method}: fell back to a simpler estimate in {row.counts['fallbacks']} of "
                f"{row.counts['samples']} samples"
            )
        weak = row.counts.get("weak_signals")
        if weak and weak >= _MANY_WEAK_SIGNALS * row.counts["samples"]:
            lines.append(
                f"{row.method}: the signal was too weak to mitigate in {weak} of "
                f"{row.counts['samples']} samples"
            )
    mae = {row.method: row.metrics["mae"] for row in rows}
    if {"blind", "raw"} <= mae.keys() and mae["blind"].high < mae["raw"].value / 2:
        lines.append(
            Caution(
                f"blind solves this task. It sees no noisy value, yet its MAE is "
                f"{mae['blind'].value / mae['raw'].value:.2f}× raw's, so a learned method can "
                "score well here without the quantum computer."
            )
        )
    if rows[0].counts.get("groups", math.inf) <= _FEW_GROUPS:
        lines.append(
            "There are too few independent test circuits to tell methods apart. To choose a method "
            "for one circuit, try `qembench advise`, which repeats the experiment many times."
        )
    return lines


def _classical(rows: Sequence[Row], ranked: Sequence[Row]) -> Iterator[str]:
    """Yield the truncation error of `classical`, and say if it does better than every mitigator."""
    for row in rows:
        if row.method.partition("[")[0] != "classical":
            continue
        if row.provenance.get("truncation_max"):
            yield f"{row.method} has an estimated truncation error of {_truncation_errors(row)}."
        if ranked and row.metrics["mae"].high < min(other.metrics["mae"].low for other in ranked):
            yield (
                f"{row.method} beats every mitigator here: these circuits can test mitigation, "
                "but their values need no quantum computer."
            )


def _truncation(ranked: Sequence[Row]) -> Iterator[str]:
    """Yield the truncation error of the simulated device, in the row that it affects most.

    It is a warning if that error is as large as the best method's.
    """
    truncated = [row for row in ranked if row.provenance.get("truncation_max")]
    if not truncated:
        return
    worst = max(truncated, key=lambda row: row.provenance["truncation_mean"])
    line = (
        "The device was simulated by truncated Pauli propagation. The estimated error of one Pauli "
        f"string's value is highest for {worst.method}: {_truncation_errors(worst)}."
    )
    least_mae = min(row.metrics["mae"].value for row in ranked)
    yield Caution(line) if worst.provenance["truncation_mean"] >= least_mae else line


def _truncation_errors(row: Row) -> str:
    mean, largest = row.provenance["truncation_mean"], row.provenance["truncation_max"]
    return f"{mean:.2g} on average, and {largest:.2g} at most"


def _conditions(rows: Sequence[Row]) -> list[str]:
    """Return the task's assumptions and its shot noise, from the first row that records them."""
    for row in rows:
        assumptions = _assumptions(row.provenance)
        if assumptions is None:
            continue
        lines = [f"Assumptions: {'; '.join(assumptions) or _NO_ASSUMPTIONS}."]
        if "shot_noise" in row.provenance:
            lines.append(
                "Shot noise alone, divided by the damping from gate and readout errors, would "
                f"leave an MAE of {row.provenance['shot_noise']:#.3g}."
            )
        return lines
    return []


def _assumptions(provenance: Mapping[str, Any]) -> Sequence[str] | None:
    """Return a row's assumptions, which earlier releases stored under the key "gifts"."""
    return provenance.get("assumptions", provenance.get("gifts"))
