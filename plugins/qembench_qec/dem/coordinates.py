"""The positions of an error model's detectors in space and time."""

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import InputError


def positions(model: stim.DetectorErrorModel) -> NDArray[np.float64]:
    """Return each detector's x, y and t: shape (detectors, 3), with NaN where it has none."""
    coordinates = model.get_detector_coordinates()
    rows = [_position(coordinates[k]) for k in range(model.num_detectors)]
    return np.array(rows, dtype=float).reshape(-1, 3)


def require_alike(
    trained_on: stim.DetectorErrorModel, other: stim.DetectorErrorModel, name: str
) -> None:
    """Raise `InputError` unless the trained decoder `name` can read the shots of `other`."""
    expected = trained_on.num_detectors, trained_on.num_observables
    actual = other.num_detectors, other.num_observables
    if expected != actual:
        raise InputError(
            f"{name} was trained on {expected} detectors and observables, not {actual}"
        )
    # Unlike `!=`, this lets a missing coordinate, which is NaN, match anything.
    if (np.abs(positions(trained_on) - positions(other)) > 0).any():
        raise InputError(f"{name} was trained on detectors with other coordinates")


def ranks(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """Replace each value, or each row, by its index among the sorted distinct ones."""
    return np.unique(values, axis=0, return_inverse=True)[1].reshape(-1)


def _position(coordinates: list[float]) -> list[float]:
    if not coordinates:
        return [np.nan] * 3
    if len(coordinates) > 3 and len(coordinates) % 3 == 0:
        # Google's Willow circuits list x, y and t of each measurement in a detector. The last
        # triple is the measure qubit's.
        return [coordinates[-3], coordinates[-2], coordinates[2]]
    return [*coordinates, 0, 0][:3]
