"""gain-net: a damping law that learns how wrong the calibration is. See docs/gain-net.md."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import InputError, count, param
from qembench.mitigation import Device, Estimates, Problem, Sample, Split
from qembench.state import SavedState
from qembench_qem.circuits.observables import clip
from qembench_qem.methods.gain_net import echo
from qembench_qem.methods.gain_net.correction import Correction, Guess
from qembench_qem.methods.gain_net.damping_model import Law
from qembench_qem.methods.gain_net.features import (
    Facts,
    Lessons,
    Readings,
    Surveyor,
    take_readings,
    units,
)
from qembench_qem.methods.gain_net.fitting import far_misfit, fit_law
from qembench_qem.methods.gain_net.prior import LoosePrior, Prior
from qembench_qem.methods.gain_net.residuals import Misfit, weigh
from qembench_qem.methods.shared.readout_errors import measure_readout

_COVERAGE = 0.95
_LEVELS = [0.5, 0.16, 0.84, 0.025, 0.975]
_MARGIN = 0.1  # of a fact's range in training
_READOUT_SHARE, _READOUT_SHOTS = 0.015, 200_000
_CONTRIVED_SHARE = 0.06  # of a purse: mirrors and Cliffords teach the law alone, which needs few
# What an unfamiliar circuit adds to the spread of the log loss, with a calibration and without.
_FAR_SPREAD, _UNCALIBRATED_SPREAD = 0.01, 0.2


@dataclass(kw_only=True)
class GainNet:
    members: int = param(8, low=0, high=100, help="Networks in the ensemble; 0 is the law alone.")
    hidden: int = param(48, low=1, high=4096)
    steps: int = param(3000, smoke=100, low=1)
    paths: bool = param(True, help="Predict the damping from the calibration, by Pauli paths.")
    shrink: bool = param(True, help="Shrink estimates with little signal toward the prior.")
    guard: bool = param(True, help="Trust what was learnt less, on unfamiliar circuits.")
    amplified: bool = param(True, help="Use the values recorded at other noise factors.")
    probe: bool = param(True, help="Also run an unfamiliar circuit's echo, where that pays.")

    def __post_init__(self) -> None:
        if self.members == 1:
            raise InputError("members must be 0, or at least 2 so that each can be judged")

    def fit(self, problem: Problem) -> None:
        self._surveyor = Surveyor(problem.train.samples, _readout(problem), paths=self.paths)
        train, validation = self._lessons(problem)
        self._law, self._misfit = fit_law(train, validation)

        contrived = train.data.facts.contrived.mean() > 0.9
        self._far_misfit = (
            self._misfit if contrived else far_misfit(train, self._misfit, self._law.freedom)
        )
        self._prior = Prior.like(train.ideal)
        self._far_prior = (
            None if contrived else LoosePrior(train.data.facts.observable, train.ideal)
        )
        facts = _ranged(train.data.facts)
        margin = _MARGIN * np.ptp(facts, axis=0) + 1e-6
        self._low, self._high = facts.min(axis=0) - margin, facts.max(axis=0) + margin

        self._near = self._far = None
        guess, held = (
            self._believe(each.data, self._prior, self._misfit) for each in (train, validation)
        )
        teachable = not contrived and self._misfit.level == 1 and train.ideal.std() > 0.02
        if teachable and 0 < 2 * self.members <= len(set(train.groups)):
            correction = functools.partial(
                Correction,
                train,
                guess,
                members=self.members,
                hidden=self.hidden,
                seed=problem.seed,
            )
            self._near = correction(any_depth=False, steps=self.steps)
            self._near.choose_share(validation, held, (0, 0.5, 1))
            # No held-out sample is a far one, so this never gets more than half the say.
            self._far = correction(any_depth=True, steps=-(-self.steps // 4))
            self._far.choose_share(validation, held, (0, 0.5))
        answers = self._near(validation.data.facts, held) if self._near else np.array(held[:2])
        self._width = _width(answers, validation.ideal)

    def predict(self, samples: Sequence[Sample], device: Device) -> Estimates:
        facts = self._surveyor.facts(samples, device.calibration)
        ranged = _ranged(facts)
        far = ((ranged < self._low) | (self._high < ranged)).any(axis=1) & self.guard
        count("unfamiliar", np.count_nonzero(far))
        answers = np.empty((3, len(samples)))
        for rows, estimate in ((~far, self._familiar), (far, self._unfamiliar)):
            if rows.any():
                own = list(itertools.compress(samples, rows))
                answers[:, rows] = estimate(own, facts.at(rows), device)
        centres, reach = units(samples)
        return Estimates(*(clip(centres + reach * each, samples) for each in answers))

    def state(self) -> dict[str, Any]:
        return {
            "features": self._surveyor.state(),
            "law": self._law.state(),
            "residuals": self._misfit.state(),
            "far_residuals": self._far_misfit.state(),
            "prior": self._prior.state(),
            "far_prior": self._far_prior.state() if self._far_prior else None,
            "familiar_low": self._low,
            "familiar_high": self._high,
            "correction": self._near.state() if self._near else None,
            "far_correction": self._far.state() if self._far else None,
            "interval_width": self._width,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        self._surveyor = Surveyor.from_state(saved.section("features"), paths=self.paths)
        facts = self._surveyor.empty_facts()
        self._law = Law.from_state(saved.section("law"), facts)
        self._misfit = Misfit.from_state(saved.section("residuals"))
        self._far_misfit = Misfit.from_state(saved.section("far_residuals"))
        self._prior = Prior.from_state(saved.section("prior"))
        far_prior = saved.optional_section("far_prior")
        self._far_prior = None
        if far_prior is not None:
            self._far_prior = LoosePrior.from_state(far_prior, facts.observable.shape[1])
        self._low = saved.array("familiar_low", _ranged(facts).shape[1:])
        self._high = saved.array("familiar_high", self._low.shape)
        self._width = saved.number("interval_width", low=0)

        def correction(key: str, *, any_depth: bool) -> Correction | None:
            section = saved.optional_section(key)
            if section is None:
                return None
            return Correction.from_state(
                section, facts, any_depth=any_depth, members=self.members, hidden=self.hidden
            )

        self._near = correction("correction", any_depth=False)
        self._far = correction("far_correction", any_depth=True)

    def _familiar(self, samples: list[Sample], facts: Facts, device: Device) -> NDArray[np.float64]:
        data = take_readings(samples, facts, device, amplified=self.amplified)
        guess = self._believe(data, self._prior, self._misfit)
        value, spread = self._near(facts, guess) if self._near else guess[:2]
        return value.clip(-1, 1) + np.outer([0, -self._width, self._width], spread)

    def _unfamiliar(
        self, samples: list[Sample], facts: Facts, device: Device
    ) -> NDArray[np.float64]:
        misfit, damping = self._far_misfit, self._law(facts, np.ones((len(samples), 1)))
        if not device.recorded:  # the labelled states may have been quieter than these
            misfit = misfit._replace(shots=max(misfit.shots, 1))
        shift, doubt = np.zeros(len(samples)), misfit.relative**2 + damping.doubt
        shots = echo.worthwhile_shots(samples, facts, damping, misfit)
        shots *= self.probe and not device.recorded
        if (rows := shots > 0).any():
            probed = [
                replace(s, shots=n) for s, n in zip(samples, shots.tolist(), strict=True) if n
            ]
            shift[rows], doubt[rows] = echo.probe(
                probed, facts.at(rows), self._surveyor, self._law, misfit, device
            )
        if not device.recorded:
            # An echo takes up some of the interference. Where the law errs more, more is left.
            left = max(0.6 * misfit.interference, 5 * misfit.relative)
            misfit = misfit._replace(interference=left)
        count("probed", np.count_nonzero(shots))
        doubt += (_UNCALIBRATED_SPREAD if device.calibration is None else _FAR_SPREAD) ** 2

        rest = [replace(s, shots=s.shots - n) for s, n in zip(samples, shots.tolist(), strict=True)]
        data = take_readings(rest, facts, device, amplified=self.amplified)
        prior = self._far_prior(facts.observable) if self._far_prior else Prior.generic()
        guess = self._believe(data, prior, misfit, shift, doubt)
        moved = self._far(facts, guess)[0] - guess.value if self._far else 0
        return np.array([guess.value, guess.low, guess.high]) + moved

    def _believe(
        self, data: Readings, prior: Prior, misfit: Misfit, *own: NDArray[np.float64]
    ) -> Guess:
        damping = self._law(data.facts, data.factors)
        prior = prior if self.shrink else Prior(np.zeros(1), np.full(1, 100.0), np.ones(1))
        value, below, above, low, high = prior.quantiles(
            weigh(data, damping, misfit, *own), _LEVELS
        )
        spread = np.maximum((above - below) / 2, (high - low) / 4).clip(1e-4)
        return Guess(value, spread, damping.gates + damping.readout, low, high)

    def _lessons(self, problem: Problem) -> list[Lessons]:
        splits, device = (problem.train, problem.validation), problem.device
        facts = [self._surveyor.facts(split.samples, device.calibration) for split in splits]
        share, more = 1.0, 1
        if problem.total_shot_budget and facts[0].contrived.all():
            offered = [sample.shots for split in splits for sample in split.samples]
            share = min(_CONTRIVED_SHARE * problem.total_shot_budget / sum(offered), 1)
            # Fewer circuits with more shots show the law's own error better.
            more = max(
                min(problem.test_shots // 3 // offered[0], int(share * len(offered)) // 80), 1
            )
        lessons = []
        for split, own in zip(splits, facts, strict=True):
            rows = np.diff(np.ceil(share / more * np.arange(len(split.samples) + 1))) > 0
            samples = [
                replace(s, shots=s.shots * more) for s in itertools.compress(split.samples, rows)
            ]
            data = take_readings(samples, own.at(rows), device, amplified=self.amplified)
            centres, reach = units(samples)
            lessons.append(
                Lessons(data, (split.ideal[rows] - centres) / reach, _groups(split)[rows])
            )
        return lessons


def _readout(problem: Problem) -> NDArray[np.float64] | None:
    """Two circuits show it for all qubits at once."""
    if problem.device.recorded:
        return None
    width = max(sample.circuit.num_qubits for sample in problem.train.samples)
    shots = int(min(_READOUT_SHARE * (problem.total_shot_budget or np.inf), _READOUT_SHOTS)) // 2
    return measure_readout(problem.device, width, max(shots, 1), problem.device.calibration)


def _ranged(facts: Facts) -> NDArray[np.float64]:
    """A sample is unfamiliar if any of these lies outside its range in training."""
    return np.column_stack(
        [facts.losses, facts.sizes, facts.observable, facts.circuit, facts.contrived]
    )


def _groups(split: Split) -> NDArray[np.int64]:
    return np.arange(len(split.samples)) if split.groups is None else np.asarray(split.groups)


def _width(answers: NDArray[np.float64], ideal: NDArray[np.float64]) -> float:
    """Conformal prediction: how many spreads it takes to cover a new sample."""
    scores = np.abs(answers[0].clip(-1, 1) - ideal) / answers[1]
    return float(np.quantile(scores, min(_COVERAGE * (1 + 1 / len(ideal)), 1)))
