"""What the regressors share: the choice of their features, and a check of their labels.

A mirror's angles cancel, and a Clifford circuit's are rounded. A regressor that learns from such
angles meets quite other ones in the test circuits, and fails there. So it is shown only totals,
which reference circuits share with the circuits that they stand for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, note
from qembench.mitigation import Device, Problem, Sample
from qembench.state import SavedState
from qembench_qem.circuits import gates, observables, references
from qembench_qem.methods.shared.cones import light_cones
from qembench_qem.methods.shared.features import Vocabulary, gate_counts

FeatureChoice = Literal["auto", "angles", "totals"]
FEATURES_HELP = (
    "Describe a circuit by each gate type's count and angles, or only by totals. With auto, "
    "totals are used if the training circuits are mirror or Clifford circuits."
)

TOTALS_COUNT = 4
"""The number of columns of `totals`."""

_INSPECTED_CIRCUITS = 32  # of the training circuits, to see whether they are references
_LABEL_TOLERANCE = 1e-9  # Labels that differ by less are equal.


def require_varied_labels(problem: Problem) -> None:
    """Raise `Skip` if the training labels are all equal, since a regressor would just repeat them.

    A method that fits the ratio of the noisy value to the label can still learn from such labels.
    """
    labels = problem.train.ideal
    if np.ptp(labels) < _LABEL_TOLERANCE:
        value = round(float(labels[0]), 6) + 0.0  # which turns −0 into 0
        raise Skip(f"needs training labels that differ, and all of them are {value:g}")


@dataclass(frozen=True)
class Features:
    """Turns samples into the columns that `ols`, `rf`, `mlp` and `blind` learn from.

    Attributes:
        vocabulary: Gives the counts and angles of each gate type; or None, for `totals` alone.
    """

    vocabulary: Vocabulary | None

    @classmethod
    def of(cls, samples: Sequence[Sample], choice: FeatureChoice) -> Self:
        """Choose the features for these training samples."""
        if choice == "auto" and _are_references(samples):
            note("saw no angles, since it trained on mirror or Clifford circuits")
            choice = "totals"
        return cls(None if choice == "totals" else Vocabulary.of(samples))

    def state(self) -> dict[str, Any] | None:
        return self.vocabulary.state() if self.vocabulary else None

    @classmethod
    def from_state(cls, saved: SavedState | None) -> Self:
        """Check and load what `state` returned."""
        return cls(Vocabulary.from_state(saved) if saved else None)

    @property
    def count(self) -> int:
        """The number of columns, without the noisy value."""
        return self.vocabulary.feature_count if self.vocabulary else TOTALS_COUNT

    def describe(self, samples: Sequence[Sample]) -> NDArray[np.float64]:
        """Return what is known of the samples before they run, shape (samples, `count`)."""
        return self.vocabulary.features(samples) if self.vocabulary else totals(samples)

    def measure(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        """Run the samples, and return a column of their noisy values followed by `describe`."""
        return np.column_stack([device.expectations(samples), self.describe(samples)])


def totals(samples: Sequence[Sample]) -> NDArray[np.float64]:
    """Return the two `exposures`, and the observable's centre and reach: shape (samples, 4)."""
    return np.column_stack([exposures(samples), *observables.units(samples)])


def exposures(samples: Sequence[Sample]) -> NDArray[np.float64]:
    """Return how exposed each sample is to gate errors and to readout errors: shape (samples, 2).

    The first column counts the gates in the light cone, each weighted by its nominal error rate.
    The two sizes of gate get no columns of their own: those would be almost proportional, and the
    gates that prepare a mirror's state would set the test circuits off that line. The second
    column is the mean number of qubits that the observable's terms measure.
    """
    rates = [gates.NOMINAL_ERRORS[size] for size in (1, 2)]
    errors = [np.dot(gate_counts(cone), rates) for cone in light_cones(samples)]
    return np.column_stack([errors, list(map(_mean_weight, samples))])


def _mean_weight(sample: Sample) -> float:
    """Return the mean weight of the observable's Pauli strings, by their coefficients' sizes."""
    weights = np.count_nonzero(observables.letters(sample.observable.paulis), axis=1)
    sizes = np.abs(sample.observable.coeffs) * (weights > 0)
    return float(weights @ sizes / (sizes.sum() or 1))


def _are_references(samples: Sequence[Sample]) -> bool:
    """Return whether at least half of some spaced samples are mirror or Clifford circuits."""
    inspected = samples[:: math.ceil(len(samples) / _INSPECTED_CIRCUITS)]
    is_reference = gates.per_circuit(
        lambda circuit: references.is_clifford(circuit) or references.ends_in_mirror(circuit),
        (sample.circuit for sample in inspected),
    )
    return 2 * sum(is_reference) >= len(inspected)
