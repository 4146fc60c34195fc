"""Fits how the error rate falls with the distance: Λ, and the size at which it reaches 1e-12."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from toolz import groupby

from qembench.decoding._scaling.line import MIN_POINTS, Line, with_interval
from qembench.decoding._scaling.points import Point

_TARGET_RATE = 1e-12
_MAX_DISTANCE = 1000  # No line is extended further than this.


def suppression_lines(series: Sequence[Point]) -> Iterator[str]:
    """Fit rate = C / Λ^(d / 2) at each physical error rate. Any rounds must be 1."""
    for points in groupby(lambda point: point.sweep.p, series).values():
        if len(points) < MIN_POINTS:
            continue
        if any(point.rounds for point in points) and not all(point.rounds for point in points):
            continue  # rates per round and rates per shot lie on no common line
        points.sort(key=lambda point: point.sweep.distance)
        distances = [point.sweep.distance for point in points]
        log_rates, errors = np.array([point.log_rate for point in points]).T
        line = Line.fit(distances, log_rates, errors)
        value, high, low = np.exp(-2 * np.array(line.slope.with_bounds))
        title = f"{points[0].title}{points[0].p_suffix}"
        unit = "round" if points[0].rounds else "shot"
        yield (
            f"{title}: Λ {with_interval(value, low, high)} "
            f"over d={', '.join(map(str, distances))}, from rates per {unit}"
        )
        if size := _size_needed(points, line):
            yield f"{title}: {size}"


def _size_needed(points: Sequence[Point], line: Line) -> str | None:
    """Say which distance, and how many qubits, bring the rate down to the target.

    Args:
        points: The fitted points, by rising distance.
        line: The logarithm of their rate, against the distance.

    Returns:
        None if the line's 95% interval does not reach the target.
    """
    distances = [point.sweep.distance for point in points]
    has_rounds = bool(points[0].rounds)
    step = 2 if len({distance % 2 for distance in distances}) == 1 else 1
    candidates = np.arange(distances[0], _MAX_DISTANCE, step)
    log_rates = np.array([line.at(distance).with_bounds for distance in candidates])
    if has_rounds:
        log_rates += np.log(candidates)[:, None]  # So small a rate adds up over d rounds.
    is_reached = log_rates <= math.log(_TARGET_RATE)
    if not is_reached[-1].all():
        return None

    needed = candidates[is_reached.argmax(axis=0)]
    unit = "per d rounds" if has_rounds else "per shot"
    target = f"a rate of {_TARGET_RATE:g} {unit}"
    if needed[0] == distances[0]:  # A smaller code, of which nothing is known, might do as well.
        qubit_count = f" and {points[0].sweep.qubits} qubits" if points[0].sweep.qubits else ""
        verdict = "is reached" if needed.max() == distances[0] else "is probably reached"
        return f"{target} {verdict} by the smallest code, with distance {distances[0]}{qubit_count}"

    text = f"{target} needs distance {_whole_interval(needed)}"
    qubits = [point.sweep.qubits for point in points if point.sweep.qubits]
    if len(qubits) == len(points):
        # A family of codes on a line or in a plane grows as a quadratic in the distance.
        growth = np.polynomial.Polynomial.fit(distances, qubits, deg=2)
        if (np.diff(growth(np.arange(distances[-1], needed.max() + 1))) > 0).all():
            text += f" and {_whole_interval(growth(needed))} qubits"
    if needed.max() > distances[-1]:
        text += ", if Λ stays the same"
    return text


def _whole_interval(numbers: np.ndarray) -> str:
    value, low, high = np.rint(numbers).astype(int)
    return f"{value} [{low}, {high}]"
