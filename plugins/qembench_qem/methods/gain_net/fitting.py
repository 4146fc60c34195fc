"""Fits the law, and finds how it errs on samples that it has not seen."""

import functools

import numpy as np
from numpy.typing import NDArray

from qembench_qem.methods.gain_net.damping_model import Damping, Law
from qembench_qem.methods.gain_net.features import Lessons, Readings
from qembench_qem.methods.gain_net.residuals import Misfit

_FOLDS = 3
_FREEDOMS = (1.0, 0.05)  # the calibration may be far off, or it may be right


def fit_law(train: Lessons, validation: Lessons) -> tuple[Law, Misfit]:
    """Training samples give the weights. Validation samples only adjust the misfit."""
    data, ideal = train.data, train.ideal
    damping = _law(data, ideal, Misfit())(data.facts, data.factors)
    misfit, freedom = Misfit().fitted(data, ideal, damping, level=False), 1.0

    folds = np.unique(train.groups, return_inverse=True)[1] % _FOLDS
    if folds.max() == _FOLDS - 1:
        trials = []
        for freedom in _FREEDOMS[: 1 if data.facts.recorded.any() else None]:
            damping = _held_out(train, folds, misfit, freedom)
            own = Misfit().fitted(data, ideal, damping, level=False)
            trials.append((own.surprise(data, ideal, damping), freedom, own))
        _, freedom, misfit = min(trials)

    law = _law(data, ideal, misfit, freedom)
    damping = law(validation.data.facts, validation.data.factors)
    return law, misfit.fitted(validation.data, validation.ideal, damping, level=True)


def _held_out(train: Lessons, folds: NDArray[np.int64], misfit: Misfit, freedom: float) -> Damping:
    parts = []
    for held in (folds == fold for fold in range(_FOLDS)):
        law = _law(train.data.at(~held), train.ideal[~held], misfit, freedom)
        parts.append(law(train.data.facts.at(held), train.data.factors[held]))
    order = np.argsort(np.argsort(folds, kind="stable"))
    return Damping(*(np.concatenate(each)[order] for each in zip(*parts, strict=True)))


def far_misfit(train: Lessons, near: Misfit, freedom: float) -> Misfit:
    """How the law errs beyond what it has seen: on the deepest samples, from the others alone."""
    depths = train.data.facts.sizes[:, 2]
    deep = depths > np.quantile(depths, 0.6)
    if not deep.any():
        return near
    unseen = train.data.at(deep)
    damping = _law(train.data.at(~deep), train.ideal[~deep], near, freedom)(
        unseen.facts, unseen.factors
    )
    far = near._replace(level=1).fitted(unseen, train.ideal[deep], damping, level=False)
    return Misfit(*np.maximum(near, far).tolist())._replace(level=near.level)


def _law(data: Readings, ideal: NDArray[np.float64], misfit: Misfit, freedom: float = 1.0) -> Law:
    return Law(data, ideal, functools.partial(misfit.variances, data, ideal), freedom)
