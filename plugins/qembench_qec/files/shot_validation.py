"""Checks recorded shots against their error model, and finds the likely cause of a mismatch.

The check compares the correlations between detectors with those that the model predicts. They
depend on where errors strike but hardly on how often, so a chip that is far noisier than its model
still passes.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from qembench import Caution, InputError, note
from qembench.decoding import Shots, unpack
from qembench_qec import gf2
from qembench_qec.dem import mechanisms
from qembench_qec.dem.coordinates import positions
from qembench_qec.dem.mechanisms import Error
from qembench_qec.files.arrays import BIT_ORDER

# The check looks at no more than this, so that it stays quick.
_MAX_SHOTS, _MAX_DETECTORS, _MAX_OBSERVABLES, _MAX_BITS = 20_000, 400, 64, 2**27
# The model's correlations must stand this many standard errors above the sampling noise.
_MIN_SIGNIFICANCE = 8.0
# The misfit runs from 0 to 1. Shots fit below the first value, and get a warning above the second.
_GOOD_MISFIT, _BAD_MISFIT = 0.3, 0.6
# An observable is unrelated to the detectors if it shows less than this share of its correlations.
_MIN_OBSERVABLE_OVERLAP = 0.15
_MIN_ERROR_BIAS = 1e-3  # a floor on |1 − 2p|, which keeps an error's weight finite at p = ½


def invariants(errors: Sequence[Error], detectors: int) -> list[list[int]]:
    """Find a basis of the sets of detectors whose parity no error can change."""
    syndromes = {error.whole.detectors for error in errors}

    # An invariant holds both detectors of an edge or neither, and none that has an edge to the
    # boundary. So it is a union of clusters, which makes the linear algebra below small.
    boundary = detectors
    edges = [
        syndrome | {boundary} if len(syndrome) == 1 else syndrome
        for syndrome in syndromes
        if len(syndrome) in (1, 2)
    ]
    labels = mechanisms.clusters(mechanisms.incidence(edges, detectors + 1))
    closed_clusters = np.setdiff1d(labels[:boundary], labels[boundary:])
    if not closed_clusters.size:
        return []

    # Find the unions of those clusters in which every error fires an even number of detectors.
    bit_of_cluster = {label: 1 << k for k, label in enumerate(closed_clusters.tolist())}
    bit_of_detector = [bit_of_cluster.get(label, 0) for label in labels.tolist()]
    span = gf2.Span()
    for syndrome in syndromes:
        parities = 0
        for detector in syndrome:
            parities ^= bit_of_detector[detector]
        span.add(parities)
    return [
        np.flatnonzero(np.isin(labels[:boundary], closed_clusters[gf2.ones(union)])).tolist()
        for union in span.orthogonal(len(closed_clusters))
    ]


def check_shots(
    shots: Shots,
    errors: Sequence[Error],
    model: stim.DetectorErrorModel,
    circuit: stim.Circuit | None,
    name: str,
    *,
    refuse: bool = True,
) -> None:
    """Refuse shots that fit the model only when read another way, and warn if they never fit.

    Args:
        errors: The errors of `model`.
        circuit: If given, the check also tries reading the shots as its raw measurements.
        name: What messages call the file.
        refuse: If False, a warning replaces the refusal.
    """
    sample_size = min(_MAX_SHOTS, _MAX_BITS // model.num_detectors)
    sample = shots[:: math.ceil(len(shots) / sample_size)]
    detections = unpack(sample.detections, model.num_detectors)
    bits = np.hstack([detections, unpack(sample.observables, model.num_observables)])
    expected = _ExpectedCorrelations.from_errors(errors, model)
    if not expected.is_visible_in(len(bits)):
        return

    misfit = expected.misfit(bits)
    if misfit > _GOOD_MISFIT:
        for reading in _other_readings(bits, model, circuit):
            if expected.misfit(reading.bits) < min(misfit / 2, _GOOD_MISFIT):
                message = f"{name} does not fit the error model. {reading.cause}."
                if refuse:
                    raise InputError(f"{message} To run it as it is, say check=false")
                note(Caution(message))
                return
    if misfit > _BAD_MISFIT:
        note(
            Caution(
                f"{name} does not fit the error model. Its detectors may be in another order, or "
                "from another circuit."
            )
        )
    elif unrelated := expected.unrelated_observables(bits):
        note(
            Caution(
                f"L{unrelated[0]} does not follow the detectors of {name} as it should. Its rows "
                "or columns may be in another order, or it may be a raw readout."
            )
        )


@dataclass(frozen=True)
class _ExpectedCorrelations:
    """The correlations that a model predicts among some of a shot's bits.

    Methods take `bits` as bool of shape (shots, detectors + observables).

    Attributes:
        detectors: The columns of the detectors that are looked at: the first and the last ones.
        observables: The columns of the observables that are looked at.
        matrix: The correlations among those columns, detectors first, with a zero diagonal.
    """

    detectors: NDArray[np.intp]
    observables: NDArray[np.intp]
    matrix: NDArray[np.float64]

    @classmethod
    def from_errors(cls, errors: Sequence[Error], model: stim.DetectorErrorModel) -> Self:
        size, half = model.num_detectors, _MAX_DETECTORS // 2
        detectors = np.union1d(np.arange(min(half, size)), np.arange(max(size - half, 0), size))
        observables = size + np.arange(min(model.num_observables, _MAX_OBSERVABLES))
        columns = [e.whole.detectors | {size + k for k in e.whole.observables} for e in errors]
        flipped_by = mechanisms.incidence(columns, size + model.num_observables).tocsr()
        flipped_by = flipped_by[[*detectors, *observables]]

        # With bits as ±1, the mean of a product is exp(−W), where W sums the weights −ln|1 − 2p|
        # of the errors that flip an odd number of its factors.
        probabilities = np.array([error.probability for error in errors])
        weights = -np.log(np.abs(1 - 2 * probabilities).clip(_MIN_ERROR_BIAS))
        shared = (flipped_by @ sparse.diags_array(weights) @ flipped_by.T).toarray()
        single = np.diag(shared)
        mean_product = np.exp(2 * shared - single - single[:, None])
        product_of_means = np.exp(-single - single[:, None])
        return cls(detectors, observables, _correlations(mean_product - product_of_means))

    def is_visible_in(self, shots: int) -> bool:
        """Return whether this many shots can show the correlations clearly."""
        # The signal is the sum of products of expected and measured correlations.
        noise_of_one_shot = (2 * self._strength) ** 0.5 + 1e-9
        return self._strength * shots**0.5 >= _MIN_SIGNIFICANCE * noise_of_one_shot

    def misfit(self, bits: NDArray[np.bool_]) -> float:
        """Return 1 − cos² of the angle between expected and measured detector correlations."""
        count = len(self.detectors)
        measured = self._measure(bits)[:count, :count]
        sampling_noise = np.count_nonzero(measured) / len(bits)
        # With the floor, correlations that are far too faint count as a misfit, whatever the angle.
        measured_strength = max(np.sum(measured**2) - sampling_noise, self._strength / 4)
        overlap = max(float(np.sum(measured * self.matrix[:count, :count])), 0)
        return 1 - overlap**2 / (self._strength * measured_strength)

    def unrelated_observables(self, bits: NDArray[np.bool_]) -> list[int]:
        """List the observables that clearly lack their expected correlations with the detectors."""
        count = len(self.detectors)
        expected, measured = self.matrix[count:, :count], self._measure(bits)[count:, :count]
        strengths = (expected**2).sum(axis=1)
        is_faint = (expected * measured).sum(axis=1) < _MIN_OBSERVABLE_OVERLAP * strengths
        is_visible = strengths * len(bits) > (2 * _MIN_SIGNIFICANCE) ** 2
        return np.flatnonzero(is_faint & is_visible).tolist()

    @property
    def _strength(self) -> float:
        """The sum of the squared correlations among the detectors."""
        count = len(self.detectors)
        return float(np.sum(self.matrix[:count, :count] ** 2))

    def _measure(self, bits: NDArray[np.bool_]) -> NDArray[np.float64]:
        centred = bits[:, [*self.detectors, *self.observables]].astype(np.float32)
        centred -= centred.mean(axis=0)
        return _correlations((centred.T @ centred).astype(np.float64))


def _correlations(covariance: NDArray[np.float64]) -> NDArray[np.float64]:
    """Normalise a covariance matrix. The diagonal, and a bit that never changes, get zeros."""
    deviations = np.sqrt(np.diag(covariance).clip(1e-300))
    return covariance / deviations / deviations[:, None] * (1 - np.eye(len(deviations)))


class _Reading(NamedTuple):
    """A common mistake in writing a file, and the shots that the file then really stands for."""

    cause: str
    bits: NDArray[np.bool_]


def _other_readings(
    bits: NDArray[np.bool_], model: stim.DetectorErrorModel, circuit: stim.Circuit | None
) -> Iterator[_Reading]:
    """Undo each common mistake in turn, on bool of shape (shots, detectors + observables)."""
    detectors, width = model.num_detectors, bits.shape[1]
    if circuit and circuit.num_measurements <= width:
        measurements = np.ascontiguousarray(bits[:, : circuit.num_measurements])
        yield _Reading(
            "It looks like raw measurements: give it as measurements=, not detections=",
            circuit.compile_m2d_converter().convert(
                measurements=measurements, append_observables=True
            ),
        )

    for packed_bits in (detectors, width):  # the observables may be in a file of their own
        padded = np.pad(bits[:, :packed_bits], ((0, 0), (0, -packed_bits % 8)))
        bytes_reversed = padded.reshape(len(bits), -1, 8)[..., ::-1].reshape(padded.shape)
        yield _Reading(
            f"Its bit order looks reversed: {BIT_ORDER}",
            np.hstack([bytes_reversed[:, :packed_bits], bits[:, packed_bits:]]),
        )
    yield _Reading(
        "Its observables seem to come before its detectors, not after",
        np.roll(bits, detectors, axis=1),
    )
    yield _Reading("Its bits look reversed, as in a Qiskit bit string", bits[:, ::-1])

    orders = {"in reverse order": np.arange(detectors)[::-1]}
    coordinates = dict(zip("xyt", positions(model).T, strict=True))
    for axes in itertools.permutations("xyt"):
        keys = [coordinates[axis] for axis in reversed(axes)]  # np.lexsort's last key comes first
        orders[f"sorted by {', then '.join(axes)}"] = np.lexsort(keys)
    for description, order in orders.items():
        yield _Reading(
            f"Its detectors seem to be {description}, not as the model numbers them",
            bits[:, [*np.argsort(order), *range(detectors, width)]],
        )
