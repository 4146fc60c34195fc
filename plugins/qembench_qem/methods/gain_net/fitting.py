"""Fits the law, and finds how it errs on samples that it has not seen."""

import functools

import numpy as np
from numpy.typing import NDArray

from qembench_qem.methods.gain_net.evidence import Misfit
from qembench_qem.methods.gain_net.law import Damping, Law
from qembench_qem.methods.gain_net.readings import Lessons, Readings

_FOLDS = 3


def fit_law(train: Lessons, validation: Lessons) -> tuple[Law, Misfit]:
    """Training samples give the weights. Validation samples only adjust the misfit."""
    law = _law(train.data, train.ideal, Misfit())
    damping = law(train.data.facts, train.data.factors)
    misfit = Misfit().fitted(train.data, train.ideal, damping, level=False)

    folds = np.unique(train.groups, return_inverse=True)[1] % _FOLDS
    if folds.max() == _FOLDS - 1:
        damping = Damping(*map(np.copy, damping))
        for held in (folds == fold for fold in range(_FOLDS)):
            unseen = train.data.at(held)
            part = _law(train.data.at(~held), train.ideal[~held], misfit)(
                unseen.facts, unseen.factors
            )
            for whole, own in zip(damping, part, strict=True):
                whole[held] = own
        misfit = Misfit().fitted(train.data, train.ideal, damping, level=False)

    law = _law(train.data, train.ideal, misfit)
    damping = law(validation.data.facts, validation.data.factors)
    return law, misfit.fitted(validation.data, validation.ideal, damping, level=True)


def far_misfit(train: Lessons, near: Misfit) -> Misfit:
    """How the law errs beyond what it has seen: on the deepest samples, from the others alone."""
    depths = train.data.facts.sizes[:, 2]
    deep = depths > np.quantile(depths, 0.6)
    if not deep.any():
        return near
    unseen = train.data.at(deep)
    damping = _law(train.data.at(~deep), train.ideal[~deep], near)(unseen.facts, unseen.factors)
    far = near._replace(level=1).fitted(unseen, train.ideal[deep], damping, level=False)
    return Misfit(*np.maximum(near, far).tolist())._replace(level=near.level)


def _law(data: Readings, ideal: NDArray[np.float64], misfit: Misfit) -> Law:
    return Law(data, ideal, functools.partial(misfit.variances, data, ideal))
