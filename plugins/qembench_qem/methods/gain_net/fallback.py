"""Moves an estimate back toward the measured value, where the evidence for it is weak.

A wide posterior is mostly its prior. The prior comes from the training circuits, and no label has
checked it on unfamiliar ones. If their values are smaller than those in training, the posterior's
median amplifies shot noise, and has more error than the measured value.
"""

import numpy as np
from numpy.typing import NDArray

from qembench_qem.methods.shared.priors import Posterior

THRESHOLD = 2.0
"""A change of less than this many times the posterior's variance is not made at all.

It was chosen on the hardware tables' training rows, with their widest or deepest circuits held out,
and on simulated tasks with a seed that no board uses.
"""


def toward_measured(
    posterior: Posterior, measured: NDArray[np.float64], threshold: float
) -> NDArray[np.float64]:
    """Return the estimates and the low and high ends of their intervals, shape (3, samples).

    The change from the measured value to the posterior's median is shrunk by the non-negative
    garrote, which drops a small change and leaves a large one almost whole. Its limit grows with
    the posterior's variance, and not its standard deviation, so a narrow posterior is left alone.
    Only the spread on the measured value's side counts, since only that argues for going back.
    """
    change = posterior.value - measured
    std_toward_measured = np.where(change > 0, posterior.std_below, posterior.std_above)
    limit = threshold * std_toward_measured**2
    kept_share = (1 - limit**2 / (change**2).clip(1e-30)).clip(0)
    value = (measured + kept_share * change).clip(-1, 1)
    return np.array([value, np.minimum(posterior.low, value), np.maximum(posterior.high, value)])
