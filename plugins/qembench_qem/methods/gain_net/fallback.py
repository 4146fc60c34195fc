"""Moves an unfamiliar sample's estimate back toward the measured value, where the evidence is weak.

No label has checked the fit on such a sample, and two things can then make the estimate worse than
the measured value:

- Mirror circuits may decay faster than the circuit itself, as coherent errors and conserved
  quantities make them do. `discounted_log_loss` allows for that.
- A wide posterior is mostly its prior. If the values are smaller than those in training, its median
  amplifies shot noise. `toward_measured` allows for that.

The constants were chosen on the hardware tables' training rows, with their widest or deepest
circuits held out, and on simulated tasks with seeds and chips that no board uses.
"""

import numpy as np
from numpy.typing import NDArray

from qembench_qem.methods.gain_net.residuals import LogLoss
from qembench_qem.methods.shared.priors import Posterior

_PLAUSIBLE_EXCESS = 1.5  # A loss of up to this many times the calibration's is not doubted.
_DOUBT_PER_ECHO_SHIFT = 2

THRESHOLD = 2.0
"""A change of less than this many times the posterior's variance is not made at all."""


def discounted_log_loss(
    log_loss: LogLoss, model_over_calibration: NDArray[np.float64], mirror_std: float
) -> LogLoss:
    """Return the log loss after discounting mirror circuits as far as they disagree.

    Under noise that only damps, all mirror circuits agree, and nothing changes. Otherwise a loss
    far above the calibration's is lowered toward it, since too small a loss still leaves the
    estimate better than the measured value, and too large a loss does not.

    Args:
        log_loss: Its shift is how far each sample's echo departs from the damping model.
        model_over_calibration: The model's loss divided by the calibration's, shape (samples,).
        mirror_std: The standard deviation of the training mirrors' log losses about the model.
    """
    # An echo that is hardly damped may have been spared by its own symmetry.
    shift = log_loss.shift / (1 + (-log_loss.shift).clip(0))

    excess = (np.log(model_over_calibration / _PLAUSIBLE_EXCESS) + shift).clip(0)
    disagreement = mirror_std + _DOUBT_PER_ECHO_SHIFT * shift.clip(0)
    shift -= np.minimum(excess, disagreement)
    return LogLoss(shift, log_loss.variance + (shift - log_loss.shift) ** 2)


def toward_measured(posterior: Posterior, measured: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the estimates and the low and high ends of their intervals, shape (3, samples).

    The change from the measured value to the posterior's median is shrunk by the non-negative
    garrote, which drops a small change and leaves a large one almost whole. Its limit grows with
    the posterior's variance, and not its standard deviation, so a narrow posterior is left alone.
    Only the spread on the measured value's side counts, since only that argues for going back.
    """
    change = posterior.value - measured
    std_toward_measured = np.where(change > 0, posterior.std_below, posterior.std_above)
    limit = THRESHOLD * std_toward_measured**2
    kept_share = (1 - limit**2 / (change**2).clip(1e-30)).clip(0)
    value = (measured + kept_share * change).clip(-1, 1)
    return np.array([value, np.minimum(posterior.low, value), np.maximum(posterior.high, value)])
