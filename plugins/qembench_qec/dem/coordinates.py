"""Where and when each detector is."""

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import InputError


def positions(model: stim.DetectorErrorModel) -> NDArray[np.float64]:
    """x, y and t of each detector, shape (detectors, 3). A detector without any gets NaN."""
    coordinates = model.get_detector_coordinates()
    return np.array([_position(coordinates[k]) for k in range(model.num_detectors)])


def require_alike(own: stim.DetectorErrorModel, other: stim.DetectorErrorModel, name: str) -> None:
    """Raises `InputError` unless what was trained on `own` can read the shots of `other`."""
    sizes = [(each.num_detectors, each.num_observables) for each in (own, other)]
    if sizes[0] != sizes[1]:
        raise InputError(
            f"{name} was trained on {sizes[0]} detectors and observables, not {sizes[1]}"
        )
    if (np.abs(positions(own) - positions(other)) > 0).any():
        raise InputError(f"{name} was trained on detectors with other coordinates")


def ranks(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """Numbers the distinct values, or rows, from 0 upwards."""
    return np.unique(values, axis=0, return_inverse=True)[1].reshape(-1)


def _position(given: list[float]) -> list[float]:
    if len(given) > 3 and len(given) % 3 == 0:
        # Willow lists x, y, t of each measurement in a detector, the measure qubit's last.
        return [given[-3], given[-2], given[2]]
    return [*given, 0, 0][:3] if given else [np.nan] * 3
