"""Splits an error model into components that can be decoded independently."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qembench_qec.dem.mechanisms import Symptom, clusters, incidence


class Component(NamedTuple):
    """Errors that share no detector or observable with the rest of the model.

    A component numbers its errors, detectors and observables from 0.

    Attributes:
        symptoms: What each error flips, in the whole model's numbering.
        detectors: The whole model's index of each of the component's detectors.
        observables: The whole model's index of each of the component's observables.
        checks: Which detectors each error fires, shape (detectors, errors).
        logicals: Which observables each error flips, shape (observables, errors).
        odds: p / (1 − p) for each error.
    """

    symptoms: Sequence[Symptom]
    detectors: NDArray[np.intp]
    observables: NDArray[np.intp]
    checks: sparse.csc_array
    logicals: sparse.csc_array
    odds: NDArray[np.float64]

    def events(self, fired: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Select this component's columns of the whole model's detection events."""
        in_model = self.detectors < fired.shape[1]  # the others are dummies, which never fire
        events = np.zeros((len(fired), len(self.detectors)), bool)
        events[:, in_model] = fired[:, self.detectors[in_model]]
        return events


def components(
    probabilities: Mapping[Symptom, float], num_detectors: int, num_observables: int
) -> list[Component]:
    """Group the errors that a chain of shared detectors or observables joins."""
    errors, num_detectors = _with_dummy_detectors(probabilities, num_detectors)
    symptoms = list(errors)
    odds = np.array([p / (1 - p) for p in errors.values()])
    checks = incidence([symptom.detectors for symptom in symptoms], num_detectors)
    logicals = incidence([symptom.observables for symptom in symptoms], num_observables)

    stacked = sparse.vstack([checks, logicals], format="csc")
    row_labels = clusters(stacked)
    first_row_of_error = stacked.indices[stacked.indptr[:-1]]
    error_labels = row_labels[first_row_of_error]

    parts = []
    for label in np.unique(error_labels):
        columns = np.flatnonzero(error_labels == label)
        detectors = np.flatnonzero(row_labels[:num_detectors] == label)
        observables = np.flatnonzero(row_labels[num_detectors:] == label)
        component = Component(
            symptoms=[symptoms[column] for column in columns],
            detectors=detectors,
            observables=observables,
            checks=checks[:, columns][detectors].tocsc(),
            logicals=logicals[:, columns][observables].tocsc(),
            odds=odds[columns],
        )
        parts.append(component)
    return parts


def _with_dummy_detectors(
    probabilities: Mapping[Symptom, float], num_detectors: int
) -> tuple[dict[Symptom, float], int]:
    """Give each undetectable logical error a dummy detector, since a plan orders by detector.

    A second error, of probability ½, fires only that detector. It can cancel the detector at no
    cost, so the sums are unchanged. Returns the errors and the new number of detectors.
    """
    errors = {symptom: p for symptom, p in probabilities.items() if symptom.detectors and p}
    for symptom, p in probabilities.items():
        if p and symptom.observables and not symptom.detectors:
            dummy = frozenset([num_detectors])
            num_detectors += 1
            errors[Symptom(dummy, symptom.observables)] = p
            errors[Symptom(dummy, frozenset())] = 0.5
    return errors, num_detectors
