"""Runs gain-net's samples on the device, and divides the shots that it spends on training."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Device, Problem, Sample, Split
from qembench_qem.methods.gain_net.features import FeatureExtractor, Features
from qembench_qem.methods.shared.priors import normalisation
from qembench_qem.methods.shared.readout_errors import measure_readout

_READOUT_SHARE = 0.015  # of the total shot budget
_MAX_READOUT_SHOTS = 200_000

# Mirror and Clifford circuits train only the damping model, which needs few shots: this share of
# the total shot budget. Fewer circuits with more shots show that model's own error better, so each
# gets up to a third of a test sample's shots, while at least about 80 circuits remain.
_REFERENCE_SHARE = 0.06
_TEST_SHOTS_PER_REFERENCE_SHOT = 3
_MIN_REFERENCE_CIRCUITS = 80


class Measurements(NamedTuple):
    """Some samples' features and noisy values.

    The arrays have shape (samples, noise factors), and the first column is for the factor 1.

    Attributes:
        noisy: The normalised noisy values.
        factors: The noise factor of each value.
        shots: The shots of each value, or 0 where a sample has fewer factors than others.
    """

    features: Features
    noisy: NDArray[np.float64]
    factors: NDArray[np.float64]
    shots: NDArray[np.float64]

    def select(self, rows: NDArray[np.bool_]) -> "Measurements":
        """Return the measurements of the samples where `rows` is set."""
        return Measurements(
            self.features.select(rows), self.noisy[rows], self.factors[rows], self.shots[rows]
        )


class TrainingSet(NamedTuple):
    """Measured samples with their labels.

    Attributes:
        ideal: The normalised labels, shape (samples,).
        groups: Shape (samples,). Samples with the same number are not independent.
    """

    measurements: Measurements
    ideal: NDArray[np.float64]
    groups: NDArray[np.int64]

    @property
    def features(self) -> Features:
        return self.measurements.features

    def select(self, rows: NDArray[np.bool_]) -> "TrainingSet":
        """Return the samples where `rows` is set."""
        return TrainingSet(self.measurements.select(rows), self.ideal[rows], self.groups[rows])


def measure(
    samples: Sequence[Sample], features: Features, device: Device, *, amplified: bool
) -> Measurements:
    """Run the samples. With `amplified`, add the values recorded at other noise factors."""
    by_factor = [{1.0: value} for value in device.expectations(samples)]
    if amplified:
        for values, recorded in zip(by_factor, device.amplified(samples), strict=False):
            values.update(recorded)

    noisy, factors, shots = np.zeros((3, len(samples), max(map(len, by_factor))))
    for row, (sample, values) in enumerate(zip(samples, by_factor, strict=True)):
        noisy[row, : len(values)] = list(values.values())
        factors[row, : len(values)] = list(values)
        shots[row, : len(values)] = sample.shots
    centres, reach = normalisation(samples)
    normalised = np.where(shots > 0, (noisy - centres[:, None]) / reach[:, None], 0)
    return Measurements(features, normalised, factors, shots)


def measure_readout_errors(problem: Problem) -> NDArray[np.float64] | None:
    """Return the readout errors, shape (qubits, 2), or None if no new circuit can be run."""
    device = problem.device
    if device.recorded:
        return None
    width = max(sample.circuit.num_qubits for sample in problem.train.samples)
    shots = int(min(_READOUT_SHARE * (problem.total_shot_budget or np.inf), _MAX_READOUT_SHOTS))
    return measure_readout(device, width, max(shots // 2, 1), device.calibration)


def measure_training_sets(
    problem: Problem, extractor: FeatureExtractor, *, amplified: bool
) -> tuple[TrainingSet, TrainingSet]:
    """Run the training and the validation samples, or an evenly spaced subset of each."""
    device = problem.device
    train_features = extractor.extract(problem.train.samples, device.calibration)
    validation_features = extractor.extract(problem.validation.samples, device.calibration)
    sample_share, shot_multiplier = 1.0, 1
    if problem.total_shot_budget and train_features.is_reference.all():
        sample_share, shot_multiplier = _reference_budget(problem, problem.total_shot_budget)

    def measure_split(split: Split, features: Features) -> TrainingSet:
        size = len(split.samples)
        rows = np.diff(np.ceil(sample_share * np.arange(size + 1))) > 0
        samples = [
            replace(sample, shots=sample.shots * shot_multiplier)
            for sample in itertools.compress(split.samples, rows)
        ]
        measurements = measure(samples, features.select(rows), device, amplified=amplified)
        centres, reach = normalisation(samples)
        groups = np.arange(size) if split.groups is None else np.asarray(split.groups)
        return TrainingSet(measurements, (split.ideal[rows] - centres) / reach, groups[rows])

    return (
        measure_split(problem.train, train_features),
        measure_split(problem.validation, validation_features),
    )


def _reference_budget(problem: Problem, total_shot_budget: int) -> tuple[float, int]:
    """Return the share of the mirror or Clifford samples to run, and a factor for their shots."""
    offered = [sample.shots for sample in (*problem.train.samples, *problem.validation.samples)]
    affordable_share = min(_REFERENCE_SHARE * total_shot_budget / sum(offered), 1)
    limit_by_shots = problem.test_shots // _TEST_SHOTS_PER_REFERENCE_SHOT // offered[0]
    limit_by_circuits = int(affordable_share * len(offered)) // _MIN_REFERENCE_CIRCUITS
    shot_multiplier = max(min(limit_by_shots, limit_by_circuits), 1)
    return affordable_share / shot_multiplier, shot_multiplier
