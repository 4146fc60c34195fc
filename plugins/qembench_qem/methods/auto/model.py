"""The Bayesian model that joins `auto`'s experiments into one estimate, and shares out the shots.

Noise is described by a loss, which is −log of a damping factor. Values are normalised to lie
between −1 and 1. An experiment with the loss x has the mean

    exp(ρ) · D(x) · (a + b·x + c·x²/2),   where D(x) = (1 + v·x)^(−1/v).

D is the mean damping of Pauli paths whose losses have the relative variance v, and ρ is the error
that is left of the readout correction. For the sample's own circuit, a is the ideal value, and b
and c are the bias of supposing that one factor damps it. A reference circuit has a = 1 and
b = c = 0. Each x is the calibration's prediction, times unknown factors.

Every unknown has a normal prior, and is held in units of that prior's standard deviation. For a,
that is 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

Floats = NDArray[np.float64]

_SHARED_UNKNOWNS = 6  # a, b, c, ρ, and two factors on the losses. Each experiment adds one more.
_TYPICAL_VALUE = 0.4  # of a, for sharing out the shots before anything is measured
_DESIGN_STEPS = 40
_STEP = 1e-6  # of the finite differences
_MIN_RELATIVE_VARIANCE = 1e-6  # in place of zero, at which D is an exponential
_MIN_INFORMATION = 1e-6  # in place of zero, at which the likelihood is flat
_MAX_LOG_FACTOR = 8.0  # keeps a trial step of the fit from overflowing


class Experiment(NamedTuple):
    """What the model knows of one experiment.

    Attributes:
        is_reference: Whether its ideal value is 1, and not the sample's.
        loss: The loss that the calibration predicts.
        spread: The standard deviation of its paths' losses, divided by their mean. It is √v.
        mismatch: The relative error of `loss` that no other experiment shares.
    """

    is_reference: bool
    loss: float
    spread: float
    mismatch: float


class Uncertainty(NamedTuple):
    """The priors of the unknowns that the experiments share.

    Attributes:
        understatement: The typical factor by which the true losses exceed the calibration's.
        chip: The standard deviation of that factor's logarithm.
        circuit: That of a further factor, on the sample's own circuit and not on the references.
        linear_bias: That of b.
        quadratic_bias: That of c.
        readout: That of ρ.
    """

    understatement: float
    chip: float
    circuit: float
    linear_bias: float
    quadratic_bias: float
    readout: float


@dataclass(frozen=True)
class Model:
    """The model of one sample. The first of its experiments runs the circuit as it is."""

    experiments: Sequence[Experiment]
    uncertainty: Uncertainty

    def shares(self, precision: float) -> Floats:
        """Return the share of the shots for each experiment that minimises the variance of a.

        Args:
            precision: The inverse variance of an experiment's value, if it took all the shots.
        """
        typical = np.zeros(_SHARED_UNKNOWNS + len(self.experiments))
        typical[0] = _TYPICAL_VALUE
        slopes = self._slopes(typical)
        shares = np.full(len(self.experiments), 1 / len(self.experiments))
        for _ in range(_DESIGN_STEPS):
            # At the optimum, a share is in proportion to its experiment's weight in the estimate.
            weights = shares * np.abs(slopes @ _covariance(slopes, precision * shares)[0])
            if not weights.any():
                break
            shares = weights / weights.sum()
        return shares

    def likelihood(self, values: Floats, variances: Floats) -> tuple[float, float]:
        """Return the mean and the variance of a Gaussian likelihood of a, from measured values.

        It is the Laplace approximation at the most probable unknowns, without the prior of a.
        """
        stds = np.sqrt(variances)
        unknowns = _SHARED_UNKNOWNS + len(values)

        def residuals(point: Floats) -> Floats:
            return np.append((self._means(point) - values) / stds, point)

        def jacobian(point: Floats) -> Floats:
            return np.vstack([self._slopes(point) / stds[:, None], np.eye(unknowns)])

        start = np.zeros(unknowns)
        start[0] = values[0]
        best = least_squares(residuals, start, jacobian, method="lm").x
        variance = _covariance(self._slopes(best), 1 / variances)[0, 0]
        informed = max(1 - variance, _MIN_INFORMATION)  # the part not owed to the prior
        return float(best[0] / informed), float(variance / informed)

    def _means(self, unknowns: Floats) -> Floats:
        """Return the experiments' means, shape (..., experiments), for unknowns (..., unknowns)."""
        prior = self.uncertainty
        is_reference, loss, spread, mismatch = np.array(self.experiments, np.float64).T
        is_own = 1 - is_reference
        a, b, c, readout, chip, circuit = (unknowns[..., [k]] for k in range(_SHARED_UNKNOWNS))
        separate = unknowns[..., _SHARED_UNKNOWNS:]

        log_factor = prior.chip * chip + is_own * prior.circuit * circuit + mismatch * separate
        x = loss * prior.understatement * np.exp(log_factor.clip(max=_MAX_LOG_FACTOR))
        variance = (spread**2).clip(_MIN_RELATIVE_VARIANCE)
        log_damping = prior.readout * readout - np.log1p(variance * x) / variance
        undamped = a + prior.linear_bias * b * x + prior.quadratic_bias * c * x**2 / 2
        return np.exp(log_damping.clip(max=_MAX_LOG_FACTOR)) * (is_reference + is_own * undamped)

    def _slopes(self, point: Floats) -> Floats:
        """Return the derivatives of the means at a point, shape (experiments, unknowns)."""
        steps = _STEP * np.eye(len(point))
        return (self._means(point + steps) - self._means(point - steps)).T / (2 * _STEP)


def _covariance(slopes: Floats, precisions: Floats) -> Floats:
    """Return the unknowns' posterior covariance, if the means are linear in them."""
    precision = np.eye(slopes.shape[1]) + slopes.T @ (precisions[:, None] * slopes)
    return np.asarray(np.linalg.inv(precision), np.float64)
