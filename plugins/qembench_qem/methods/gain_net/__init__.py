"""gain-net: a calibrated damping law, and an ensemble that corrects it. See docs/gain-net.md."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import mannwhitneyu

from qembench import InputError, count, param
from qembench.mitigation import Device, Estimates, Problem, Sample, Split
from qembench_qem.methods.gain_net.correction import Correction, Lessons, of_circuit, of_observable
from qembench_qem.methods.gain_net.law import Guess, Law
from qembench_qem.methods.gain_net.readings import Readings, take_readings
from qembench_qem.methods.shared.features import Vocabulary
from qembench_qem.observables import clip

_COVERAGE = 0.95
_MARGIN = 0.1  # of a fact's range in training

Answer = Callable[[Readings, Guess], NDArray[np.float64]]


@dataclass(kw_only=True)
class GainNet:
    members: int = param(8, low=0, high=100, help="Networks in the ensemble; 0 is the law alone.")
    hidden: int = param(48, low=1, high=4096)
    steps: int = param(3000, smoke=100, low=1)
    paths: bool = param(True, help="Predict the damping from the calibration, by Pauli paths.")
    shrink: bool = param(True, help="Shrink noisy estimates toward the mean of the labels.")
    guard: bool = param(True, help="Ignore what was learnt of circuits, on unfamiliar ones.")

    def __post_init__(self) -> None:
        if self.members == 1:
            raise InputError("members must be 0, or at least 2 so that each can be judged")

    def fit(self, problem: Problem) -> None:
        train, validation = problem.train, problem.validation
        samples = [*train.samples, *validation.samples]
        self._vocabulary = Vocabulary.of(train.samples)
        data = self._read(samples, problem.device)
        ideal = (np.append(train.ideal, validation.ideal) - data.centre) / data.reach
        groups = np.append(2 * _groups(train), 2 * _groups(validation) + 1)
        held = np.arange(len(samples)) >= len(train.samples)
        self._law = Law(data, ideal, held, shrink=self.shrink)

        # Training samples may have met other noise than the test will. The law's errors tell.
        guess = self._law(data)
        scores = _scores(_uncorrected(data, guess), ideal)
        if mannwhitneyu(scores[~held], scores[held]).pvalue < 1e-4:
            data = Readings._make(each[held] for each in data)
            guess = Guess._make(each[held] for each in guess)
            ideal, groups = ideal[held], groups[held]

        facts = _facts(data)
        margin = _MARGIN * np.ptp(facts, axis=0) + 1e-6
        self._low, self._high = facts.min(axis=0) - margin, facts.max(axis=0) + margin
        self._near: Answer = _uncorrected
        self._far: Answer = _uncorrected
        self._near_width = self._far_width = _width(_uncorrected(data, guess), ideal)
        if 0 < 2 * self.members <= len(set(groups)):
            lessons = Lessons(data, guess, ideal, groups)
            sizes = {"members": self.members, "hidden": self.hidden, "seed": problem.seed}
            self._near = near = Correction(
                lessons, of_circuit, (0, 0.5, 1), steps=self.steps, **sizes
            )
            self._near_width = _width(near.rehearsal, ideal)
            # No held-out sample is a far one, so this never gets more than half the say.
            self._far = Correction(
                lessons, of_observable, (0, 0.5), steps=-(-self.steps // 4), **sizes
            )

    def predict(self, samples: Sequence[Sample], device: Device) -> Estimates:
        data = self._read(samples, device)
        facts, guess = _facts(data), self._law(data)
        far = ((facts < self._low) | (self._high < facts)).any(axis=1) & self.guard
        count("unfamiliar", np.count_nonzero(far))
        near_value, near_spread = self._near(data, guess)
        value = np.where(far, self._far(data, guess)[0], near_value)
        margin = np.where(far, self._far_width * guess.spread, self._near_width * near_spread)
        value = value.clip(-1, 1)
        ends = (value, value - margin, value + margin)
        return Estimates(*(clip(data.centre + data.reach * each, samples) for each in ends))

    def _read(self, samples: Sequence[Sample], device: Device) -> Readings:
        return take_readings(samples, device, self._vocabulary, paths=self.paths)


def _uncorrected(data: Readings, guess: Guess) -> NDArray[np.float64]:
    return np.array(guess[:2])


def _facts(data: Readings) -> NDArray[np.float64]:
    """A sample is unfamiliar if any of these lies outside its range in training."""
    return np.hstack([data.losses, data.observable, data.circuit])


def _groups(split: Split) -> NDArray[np.int64]:
    own = np.arange(len(split.samples)) if split.groups is None else split.groups
    return np.unique(own, return_inverse=True)[1]


def _scores(answers: NDArray[np.float64], ideal: NDArray[np.float64]) -> NDArray[np.float64]:
    """Errors in units of their spreads. `answers` holds the estimates, and then the spreads."""
    return np.abs(answers[0].clip(-1, 1) - ideal) / answers[1]


def _width(answers: NDArray[np.float64], ideal: NDArray[np.float64]) -> float:
    """Conformal prediction: how many spreads it takes to cover a new sample."""
    level = min(_COVERAGE * (1 + 1 / len(ideal)), 1)
    return float(np.quantile(_scores(answers, ideal), level))
