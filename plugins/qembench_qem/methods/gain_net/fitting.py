"""Fits the damping model, and measures how it errs on samples that it was not fitted to."""

import functools

import numpy as np
from numpy.typing import NDArray

from qembench_qem.methods.gain_net.damping_model import Damping, DampingModel
from qembench_qem.methods.gain_net.measurements import TrainingSet
from qembench_qem.methods.gain_net.residuals import ResidualModel

_FOLDS = 3
_LOOSE_PRIOR, _TIGHT_PRIOR = 1.0, 0.05  # The calibration may be far off, or it may be right.
_SHALLOW_SHARE = 0.6  # of the training samples. The others stand for unfamiliar ones.


def fit_damping(train: TrainingSet, validation: TrainingSet) -> tuple[DampingModel, ResidualModel]:
    """Fit both models. The validation samples adjust only the residual model."""
    measurements, ideal = train.measurements, train.ideal
    prior_scale = _LOOSE_PRIOR
    first_model = _fit_model(train, ResidualModel(), prior_scale)
    residuals = ResidualModel().fitted(measurements, ideal, _predict(first_model, train))

    # With enough groups, cross-validation chooses how far the calibration may be wrong.
    folds = np.unique(train.groups, return_inverse=True)[1] % _FOLDS
    if folds.max() == _FOLDS - 1:
        is_recorded = train.features.is_recorded.any()
        candidates = [_LOOSE_PRIOR] if is_recorded else [_LOOSE_PRIOR, _TIGHT_PRIOR]
        trials = []
        for candidate in candidates:
            damping = _cross_validated_damping(train, folds, residuals, candidate)
            trial_residuals = ResidualModel().fitted(measurements, ideal, damping)
            cost = trial_residuals.negative_log_likelihood(measurements, ideal, damping)
            trials.append((cost, candidate, trial_residuals))
        _, prior_scale, residuals = min(trials)

    model = _fit_model(train, residuals, prior_scale)
    residuals = residuals.fitted(
        validation.measurements, validation.ideal, _predict(model, validation), fit_loss_scale=True
    )
    return model, residuals


def fit_unfamiliar_residuals(
    train: TrainingSet, familiar: ResidualModel, prior_scale: float
) -> ResidualModel:
    """Return how the damping model errs on the largest circuits, when fitted to the others alone.

    No error in the result is smaller than it is in `familiar`.
    """
    sizes = train.features.total_gates
    is_deep = sizes > np.quantile(sizes, _SHALLOW_SHARE)
    if not is_deep.any():
        return familiar
    deep = train.select(is_deep)
    damping = _predict(_fit_model(train.select(~is_deep), familiar, prior_scale), deep)
    on_deep = familiar._replace(loss_scale=1).fitted(deep.measurements, deep.ideal, damping)
    larger = ResidualModel(*np.maximum(familiar, on_deep).tolist())
    return larger._replace(loss_scale=familiar.loss_scale)


def _cross_validated_damping(
    train: TrainingSet, folds: NDArray[np.int64], residuals: ResidualModel, prior_scale: float
) -> Damping:
    """Predict each sample's damping with a model that is fitted to the other folds."""
    by_fold = []
    for fold in range(_FOLDS):
        model = _fit_model(train.select(folds != fold), residuals, prior_scale)
        by_fold.append(_predict(model, train.select(folds == fold)))
    original_order = np.argsort(np.argsort(folds, kind="stable"))
    fields = zip(*by_fold, strict=True)
    return Damping(*(np.concatenate(field)[original_order] for field in fields))


def _fit_model(train: TrainingSet, residuals: ResidualModel, prior_scale: float) -> DampingModel:
    variances = functools.partial(residuals.noisy_variances, train.measurements, train.ideal)
    return DampingModel(train.measurements, train.ideal, variances, prior_scale)


def _predict(model: DampingModel, samples: TrainingSet) -> Damping:
    return model.predict(samples.features, samples.measurements.factors)
