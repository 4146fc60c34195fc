"""Places a task in a parameter sweep over code distance, error rate and rounds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

# The names that metadata may use for each swept quantity, in lower case.
_DISTANCE_NAMES = ("d", "distance")
_ERROR_RATE_NAMES = ("p", "error_rate")
_ROUNDS_NAMES = ("r", "rounds", "cycles")
_QUBITS_NAMES = ("q", "qubits")
# These vary within one sweep: the number of qubits follows from the distance.
_IGNORED_NAMES = (*_QUBITS_NAMES, "n", "seed", "shots")

_LARGEST_NUMBER = 1e9
# Rounds in terms of the distance, without spaces: d, 3d, 3*d, d*3 or 2d+1.
_MULTIPLE_OF_DISTANCE = re.compile(
    r"(?:(?P<before>\d{1,6})[*x×]?)?d(?:[*x×](?P<after>\d{1,6}))?(?P<offset>[+-]\d{1,6})?"
)


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """A task's position in a sweep, over which Λ, a threshold and an error per cycle are fitted.

    Λ is the factor by which the logical error rate falls when the distance grows by 2.

    Attributes:
        series: A name shared by the tasks that differ only in rounds and in the fields below.
        distance: The code distance.
        p: The physical error rate, if there is a single one.
        patch: Distinguishes codes of one distance at different places on a chip.
        qubits: The number of physical qubits. By default those of the task's circuit or code are
            counted.
    """

    series: str
    distance: int
    p: float | None = None
    patch: str = ""
    qubits: int | None = field(default=None, compare=False)

    @classmethod
    def of(cls, about: Mapping[str, object], series: str = "") -> tuple["Sweep | None", int | None]:
        """Read a position and a number of rounds from metadata in sinter's style.

        Args:
            about: Metadata such as {"d": 3, "p": 0.001, "r": 9}. Rounds may also be a multiple of
                the distance, such as "3d". Other entries become part of the series' name, and so
                does an error rate or a number of rounds that cannot be read, so that unlike
                tasks are never fitted together.
            series: The start of the series' name.

        Returns:
            The position, or None without a distance; and the rounds, or None if they are unknown.
        """
        distance = _whole_number(about, _DISTANCE_NAMES)
        error_rate = _number(about, _ERROR_RATE_NAMES)
        rounds = _whole_number(about, _ROUNDS_NAMES)
        if distance is None:
            return None, rounds
        if rounds is None:
            rounds = _rounds_from_distance(about, distance)

        understood = {*_IGNORED_NAMES, *_DISTANCE_NAMES}
        if error_rate is not None:
            understood.update(_ERROR_RATE_NAMES)
        if rounds is not None:
            understood.update(_ROUNDS_NAMES)
        settings = ",".join(
            f"{name}={value}"
            for name, value in sorted(about.items())
            if name.lower() not in understood
        )
        series = " ".join(filter(None, [series, settings])) or "sweep"
        qubits = _whole_number(about, _QUBITS_NAMES)
        return cls(series=series, distance=distance, p=error_rate, qubits=qubits), rounds


def stated_rounds(about: Mapping[str, object]) -> list[Any]:
    """Return whatever the metadata gives as its rounds, whether or not it can be read."""
    return _values(about, _ROUNDS_NAMES)


def _values(about: Mapping[str, object], names: tuple[str, ...]) -> list[Any]:
    return [value for name, value in about.items() if name.lower() in names]


def _number(about: Mapping[str, object], names: tuple[str, ...]) -> float | None:
    """Return the first plausible number that is stored under one of these names."""
    for value in _values(about, names):
        try:
            number = float(value)
        except (ValueError, TypeError, OverflowError):
            continue
        if 0 <= number < _LARGEST_NUMBER:
            return number
    return None


def _whole_number(about: Mapping[str, object], names: tuple[str, ...]) -> int | None:
    number = _number(about, names)
    return int(number) if number and number.is_integer() else None


def _rounds_from_distance(about: Mapping[str, object], distance: int) -> int | None:
    """Evaluate rounds that are written in terms of the distance, such as "3d"."""
    for value in stated_rounds(about):
        match = _MULTIPLE_OF_DISTANCE.fullmatch("".join(str(value).lower().split()))
        if match:
            factor = int(match["before"] or 1) * int(match["after"] or 1)
            rounds = factor * distance + int(match["offset"] or 0)
            return rounds if rounds > 0 else None
    return None
