"""gain-net: predicts the damping from the calibration, and learns how wrong the calibration is.

An estimate is made in these steps, which docs/gain-net.md describes:

1. `features` predicts a sample's damping from the calibration, without running it.
2. `damping_model` corrects that prediction, with weights that are fitted to labelled samples.
3. `residuals` turns the noisy values into a likelihood of the ideal value.
4. `shared.priors` turns the likelihood into a posterior, whose median is the estimate.
5. `correction` adjusts the estimate with an ensemble of small networks.

A sample whose features lie outside their range in training is *unfamiliar*. It has its own residual
model and prior, and may spend some of its shots on an `echo` circuit. In place of step 5, its
estimate takes a `fallback` toward the measured value where the evidence is weak.

Within this package, values are normalised to lie from −1 to 1, with the fully mixed state at 0.
A constant without a stated derivation is a design choice. docs/fairness.md says which test scores
were known when those choices were made.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import InputError, count, param
from qembench.mitigation import Device, Estimates, Problem, Role, Sample
from qembench.state import SavedState
from qembench_qem.methods.gain_net import echo, fallback
from qembench_qem.methods.gain_net.correction import Correction
from qembench_qem.methods.gain_net.damping_model import DampingModel
from qembench_qem.methods.gain_net.features import FeatureExtractor, Features
from qembench_qem.methods.gain_net.fitting import fit_damping, fit_unfamiliar_residuals
from qembench_qem.methods.gain_net.measurements import (
    Measurements,
    TrainingSet,
    measure,
    measure_readout_errors,
    measure_training_sets,
)
from qembench_qem.methods.gain_net.residuals import LogLoss, ResidualModel, likelihood_of
from qembench_qem.methods.shared.priors import (
    MAX_REFERENCE_SHARE,
    ObservablePrior,
    Posterior,
    Prior,
    in_own_units,
)

_COVERAGE = 0.95  # of the intervals
_FAMILIAR_MARGIN = 0.1  # widens each feature's range in training, as a share of that range

_MIN_LABEL_STD = 0.02  # With less variety in the labels, no correction is trained.

# The standard deviation that an unfamiliar circuit adds to its log loss.
_UNFAMILIAR_STD_WITH_CALIBRATION = 0.01
_UNFAMILIAR_STD_WITHOUT_CALIBRATION = 0.2

# An echo accounts for some of the interference, and leaves this share of it. Where the damping
# model errs more, more is left: at least this multiple of the log loss's standard deviation.
_INTERFERENCE_AFTER_ECHO = 0.6
_MIN_INTERFERENCE_PER_STD = 5


@dataclass(kw_only=True)
class GainNet:
    """Estimates each ideal value, with a 95% interval, from a learned model of the damping."""

    role = Role(needs=("gates",))

    members: int = param(
        8, low=0, high=100, help="The number of networks that correct an estimate. It may be 0."
    )
    hidden: int = param(48, low=1, high=4096, help="The width of each network's hidden layers.")
    steps: int = param(3000, smoke=100, low=1, help="The number of training steps.")
    paths: bool = param(True, help="Predict the damping from the calibration, along Pauli paths.")
    shrink: bool = param(True, help="Shrink estimates with little signal toward the prior.")
    guard: bool = param(True, help="Trust the fit less on circuits unlike the training circuits.")
    amplified: bool = param(True, help="Use the values that were recorded at other noise factors.")
    probe: bool = param(
        True, help="Spend some shots on an unfamiliar circuit's echo, if that lowers the error."
    )

    def __post_init__(self) -> None:
        if self.members == 1:
            raise InputError(
                "members must be 0, or at least 2 so that each network can be validated on samples "
                "that it was not trained on"
            )

    def fit(self, problem: Problem) -> None:
        """Fit the damping model, the priors and the correction, and calibrate the intervals."""
        readout_errors = measure_readout_errors(problem)
        self._extractor = FeatureExtractor(problem.train.samples, readout_errors, paths=self.paths)
        train, validation = measure_training_sets(
            problem, self._extractor, amplified=self.amplified
        )
        self._damping_model, self._residuals = fit_damping(train, validation)
        self._prior = Prior.fitted_to(train.ideal)

        # Decide which samples will count as unfamiliar, and how they will be treated.
        range_features = _range_features(train.features)
        margin = _FAMILIAR_MARGIN * np.ptp(range_features, axis=0) + 1e-6
        self._familiar_low = range_features.min(axis=0) - margin
        self._familiar_high = range_features.max(axis=0) + margin
        has_reference_labels = train.features.is_reference.mean() > MAX_REFERENCE_SHARE
        self._unfamiliar_residuals = self._residuals
        self._unfamiliar_prior: ObservablePrior | None = None
        if not has_reference_labels:
            self._unfamiliar_residuals = fit_unfamiliar_residuals(
                train, self._residuals, self._damping_model.prior_scale
            )
            self._unfamiliar_prior = ObservablePrior(train.features.observable, train.ideal)

        self._falls_back = True
        self._unfamiliar_correction: Correction | None = None  # Only earlier releases trained one.

        self._correction: Correction | None = None
        posterior = self._posterior(validation.measurements, self._prior, self._residuals)
        if not has_reference_labels and self._can_train_correction(train):
            self._correction = self._trained_correction(train, problem.seed)
            self._correction.choose_weight(validation, posterior)

        value, std = self._corrected(validation.features, posterior)
        self._interval_width = _conformal_width(value, std, validation.ideal)

    def predict(self, samples: Sequence[Sample], device: Device) -> Estimates:
        """Return each sample's estimate and its 95% interval."""
        features = self._extractor.extract(samples, device.calibration)
        is_unfamiliar = self._is_unfamiliar(features)
        count("unfamiliar", np.count_nonzero(is_unfamiliar))

        normalised = np.empty((3, len(samples)))  # the estimates, the low ends and the high ends
        for rows, estimate in (
            (~is_unfamiliar, self._estimate_familiar),
            (is_unfamiliar, self._estimate_unfamiliar),
        ):
            if rows.any():
                selected = list(itertools.compress(samples, rows))
                normalised[:, rows] = estimate(selected, features.select(rows), device)
        return in_own_units(normalised, samples)

    def state(self) -> dict[str, Any]:
        """Return the fit as named arrays and numbers, for a model file."""

        def optional(part: ObservablePrior | Correction | None) -> dict[str, Any] | None:
            return None if part is None else part.state()

        state = {
            "features": self._extractor.state(),
            "law": self._damping_model.state(),
            "residuals": self._residuals.state(),
            "far_residuals": self._unfamiliar_residuals.state(),
            "prior": self._prior.state(),
            "far_prior": optional(self._unfamiliar_prior),
            "familiar_low": self._familiar_low,
            "familiar_high": self._familiar_high,
            "correction": optional(self._correction),
            "far_correction": optional(self._unfamiliar_correction),
            "interval_width": self._interval_width,
        }
        if self._falls_back:
            state["falls_back"] = True
        return state

    def restore(self, state: Mapping[str, Any]) -> None:
        """Check and load what `state` returned."""
        saved = SavedState(state)
        self._extractor = FeatureExtractor.from_state(saved.section("features"), paths=self.paths)
        features = self._extractor.empty_features()
        self._damping_model = DampingModel.from_state(saved.section("law"), features)
        self._residuals = ResidualModel.from_state(saved.section("residuals"))
        self._unfamiliar_residuals = ResidualModel.from_state(saved.section("far_residuals"))
        self._prior = Prior.from_state(saved.section("prior"))
        saved_prior = saved.optional_section("far_prior")
        self._unfamiliar_prior = None
        if saved_prior is not None:
            columns = features.observable.shape[1]
            self._unfamiliar_prior = ObservablePrior.from_state(saved_prior, columns)
        self._familiar_low = saved.array("familiar_low", _range_features(features).shape[1:])
        self._familiar_high = saved.array("familiar_high", self._familiar_low.shape)
        self._interval_width = saved.number("interval_width", low=0)
        # An earlier release's model has no such entry, and keeps the answers that it gave.
        self._falls_back = "falls_back" in state and saved.value("falls_back", bool)

        def correction(key: str, *, any_depth: bool) -> Correction | None:
            section = saved.optional_section(key)
            if section is None:
                return None
            return Correction.from_state(
                section, features, any_depth=any_depth, members=self.members, hidden=self.hidden
            )

        self._correction = correction("correction", any_depth=False)
        self._unfamiliar_correction = correction("far_correction", any_depth=True)

    def _can_train_correction(self, train: TrainingSet) -> bool:
        """Return whether the training set is large, varied and representative enough."""
        has_the_test_noise = self._residuals.loss_scale == 1
        has_varied_labels = train.ideal.std() > _MIN_LABEL_STD
        has_two_groups_per_member = 0 < 2 * self.members <= len(set(train.groups))
        return has_the_test_noise and has_varied_labels and has_two_groups_per_member

    def _trained_correction(self, train: TrainingSet, seed: int) -> Correction:
        """Train the ensemble that corrects the estimates of familiar samples."""
        posterior = self._posterior(train.measurements, self._prior, self._residuals)
        return Correction(
            train, posterior, members=self.members, hidden=self.hidden, steps=self.steps, seed=seed
        )

    def _is_unfamiliar(self, features: Features) -> NDArray[np.bool_]:
        """Return whether each sample has a feature outside its range in training."""
        values = _range_features(features)
        if not self.guard:
            return np.zeros(len(values), bool)
        return ((values < self._familiar_low) | (self._familiar_high < values)).any(axis=1)

    def _estimate_familiar(
        self, samples: list[Sample], features: Features, device: Device
    ) -> NDArray[np.float64]:
        """Return the estimates and the ends of their conformal intervals, shape (3, samples)."""
        measurements = measure(samples, features, device, amplified=self.amplified)
        posterior = self._posterior(measurements, self._prior, self._residuals)
        value, std = self._corrected(features, posterior)
        return value.clip(-1, 1) + np.outer([0, -self._interval_width, self._interval_width], std)

    def _estimate_unfamiliar(
        self, samples: list[Sample], features: Features, device: Device
    ) -> NDArray[np.float64]:
        """Return the estimates and the ends of their posterior intervals, shape (3, samples)."""
        residuals = self._unfamiliar_residuals
        if not device.recorded:
            # The labelled states may have had less shot noise than these.
            residuals = residuals._replace(shot_noise_scale=max(residuals.shot_noise_scale, 1))

        log_loss, echo_shots = self._log_loss_after_echoes(samples, features, residuals, device)
        if self._falls_back and self.paths and device.calibration is not None:
            log_loss = self._discounted(log_loss, features, residuals)
        if not device.recorded:
            interference = max(
                _INTERFERENCE_AFTER_ECHO * residuals.interference,
                _MIN_INTERFERENCE_PER_STD * residuals.log_loss_std,
            )
            residuals = residuals._replace(interference=interference)

        # Run the circuits themselves with the shots that are left.
        remaining = [
            replace(sample, shots=sample.shots - spent)
            for sample, spent in zip(samples, echo_shots.tolist(), strict=True)
        ]
        measurements = measure(remaining, features, device, amplified=self.amplified)
        prior = Prior.generic()
        if self._unfamiliar_prior is not None:
            prior = self._unfamiliar_prior(features.observable)
        posterior = self._posterior(measurements, prior, residuals, log_loss)

        if self._falls_back:
            return fallback.toward_measured(posterior, measurements.noisy[:, 0])
        estimates = np.array([posterior.value, posterior.low, posterior.high])
        if self._unfamiliar_correction is not None:
            corrected, _ = self._unfamiliar_correction(features, posterior)
            estimates += corrected - posterior.value
        return estimates

    def _log_loss_after_echoes(
        self, samples: list[Sample], features: Features, residuals: ResidualModel, device: Device
    ) -> tuple[LogLoss, NDArray[np.int64]]:
        """Run the worthwhile echoes, and return each sample's log loss and the shots spent."""
        damping = self._damping_model.predict(features)
        shift, variance = np.zeros(len(samples)), residuals.log_loss_variance(damping)
        echo_shots: NDArray[np.int64] = np.zeros(len(samples), np.int64)
        if self.probe and not device.recorded:
            echo_shots = echo.best_shots(samples, features, damping, residuals)

        rows = echo_shots > 0
        if rows.any():
            echoed = [
                replace(sample, shots=shots)
                for sample, shots in zip(samples, echo_shots.tolist(), strict=True)
                if shots
            ]
            shift[rows], variance[rows] = echo.measure_log_loss(
                echoed,
                features.select(rows),
                self._extractor,
                self._damping_model,
                residuals,
                device,
            )
        count("probed", np.count_nonzero(echo_shots))

        if device.calibration is None:
            variance += _UNFAMILIAR_STD_WITHOUT_CALIBRATION**2
        else:
            variance += _UNFAMILIAR_STD_WITH_CALIBRATION**2
        return LogLoss(shift, variance), echo_shots

    def _discounted(
        self, log_loss: LogLoss, features: Features, residuals: ResidualModel
    ) -> LogLoss:
        """Return the log loss with less trust in the mirror circuits that it was measured on."""
        model_loss = residuals.loss_scale * self._damping_model.predict(features).total_loss
        calibrated_loss = features.gate_loss + features.readout_loss + 1e-6
        was_trained_on_mirrors = self._unfamiliar_prior is None
        mirror_std = residuals.log_loss_std if was_trained_on_mirrors else 0.0
        return fallback.discounted_log_loss(log_loss, model_loss / calibrated_loss, mirror_std)

    def _posterior(
        self,
        measurements: Measurements,
        prior: Prior,
        residuals: ResidualModel,
        log_loss: LogLoss | None = None,
    ) -> Posterior:
        """Return the posterior of each sample's ideal value, before any correction."""
        damping = self._damping_model.predict(measurements.features, measurements.factors)
        if not self.shrink:
            prior = Prior.flat()
        likelihood = likelihood_of(measurements, damping, residuals, log_loss)
        return prior.posterior(likelihood, log_gain=damping.gate_loss + damping.readout_loss)

    def _corrected(self, features: Features, posterior: Posterior) -> NDArray[np.float64]:
        """Return familiar samples' estimates and standard deviations, shape (2, samples)."""
        if self._correction is None:
            return np.array([posterior.value, posterior.std])
        return self._correction(features, posterior)


def _range_features(features: Features) -> NDArray[np.float64]:
    """Return the features that decide whether a sample is familiar, shape (samples, columns)."""
    return np.column_stack(
        [
            features.losses,
            features.gate_counts,
            features.observable,
            features.circuit,
            features.is_reference,
        ]
    )


def _conformal_width(
    value: NDArray[np.float64], std: NDArray[np.float64], ideal: NDArray[np.float64]
) -> float:
    """Return how many standard deviations cover a new sample's error, by conformal prediction."""
    scores = np.abs(value.clip(-1, 1) - ideal) / std
    return float(np.quantile(scores, min(_COVERAGE * (1 + 1 / len(ideal)), 1)))
