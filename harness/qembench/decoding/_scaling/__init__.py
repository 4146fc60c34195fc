"""Fits across several boards: the error per cycle, Λ, the qubits needed, and the threshold.

Λ is the factor by which the logical error rate falls when the code distance grows by 2.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from toolz import groupby

from qembench import Row
from qembench.decoding._scaling.line import MIN_POINTS, Z_95, Line, with_interval
from qembench.decoding._scaling.points import Point, points_of
from qembench.decoding._scaling.suppression import suppression_lines
from qembench.decoding._scaling.threshold import threshold_lines


def summary(rows: Sequence[Row]) -> list[str]:
    """Return a line of text for each figure that the rows allow."""
    # Reduce each code's experiments, which differ in rounds, to one rate per round.
    lines, rates = [], []
    for curve in groupby(lambda point: (point.title, point.sweep), points_of(rows)).values():
        if fitted := _fit_error_per_cycle(curve):
            lines.append(_error_per_cycle_line(fitted))
            rates.append(fitted)
        else:
            longest = max(curve, key=lambda point: point.rounds or 0)
            rates.append(longest.over_rounds(1))

    # Average the patches of one distance, and then compare the distances.
    patches = groupby(lambda point: (point.title, point.sweep.distance, point.sweep.p), rates)
    for series in groupby(lambda point: point.title, map(_mean, patches.values())).values():
        lines += [*suppression_lines(series), *threshold_lines(series)]
    return lines


def _fit_error_per_cycle(curve: Sequence[Point]) -> Point | None:
    """Fit each observable's fidelity to A (1 − 2ε)^rounds, and return the rate per round.

    The factor A absorbs the errors of preparation and readout.
    """
    curve = [point for point in curve if point.rounds != 1]  # one round has no full cycle
    rounds = [point.rounds or 0 for point in curve]
    if len(set(rounds)) < MIN_POINTS:
        return None
    log_fidelities, errors = np.array([point.log_fidelity for point in curve]).T
    slope = Line.fit(rounds, log_fidelities, errors).slope
    if slope.value >= 0:
        return None
    return curve[0].with_log_fidelity(slope, rounds=1)


def _error_per_cycle_line(point: Point) -> str:
    code = f"d={point.sweep.distance} {point.sweep.patch}".strip()
    margin = Z_95 * point.standard_error
    interval = with_interval(point.rate, max(point.rate - margin, 0), point.rate + margin)
    return f"{point.title}, {code}{point.p_suffix}: error per cycle {interval}, a rate per round"


def _mean(patches: Sequence[Point]) -> Point:
    rate = sum(point.rate for point in patches) / len(patches)
    standard_error = math.hypot(*(point.standard_error for point in patches)) / len(patches)
    return replace(patches[0], rate=rate, standard_error=standard_error)
