"""Priors over ideal values, which decide estimates with little signal, for gain-net and `prior`.

Values are normalised here to lie from −1 to 1, with the fully mixed state at 0.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, softmax

from qembench.mitigation import Estimates, Sample, clip
from qembench.state import SavedState
from qembench_qem.circuits import observables, references
from qembench_qem.circuits.indexed import Indexed

# With more than this share of mirror or Clifford circuits, the labels are taken to say nothing
# about the values of other circuits.
MAX_REFERENCE_SHARE = 0.9

# Every prior has Gaussians of these widths at zero, since scrambling leaves many values near the
# fully mixed state's. The weights are for when there are no labels to fit them to.
_CENTRAL_STDS = np.array([0.003, 0.03, 0.1, 0.3, 0.7])
_GENERIC_WEIGHTS = np.array([0.05, 0.1, 0.15, 0.2, 0.5])
_FLAT_STD = 100.0

_EXPECTATION_MAXIMISATION_STEPS = 50
_PSEUDOCOUNT = 0.2  # keeps every component's weight above zero

_QUANTILES = np.array([0.5, 0.16, 0.84, 0.025, 0.975])  # the median, ±1σ, and a 95% interval
_BISECTION_STEPS = 19  # finds a quantile to about 4e-6
_MIN_POSTERIOR_STD = 1e-4

# In an `ObservablePrior`: the weights of the generic prior and of the observable's own Gaussian,
# how many labels the pool of all labels counts as, and that Gaussian's least width.
_GENERIC_SHARE, _OBSERVABLE_SHARE = 0.2, 0.8
_POOLED_SAMPLES = 3
_MIN_OBSERVABLE_STD = 0.02

_MIN_SAVED = 1e-12  # for a width or a weight in a model file, where zero would give NaN


class Likelihood(NamedTuple):
    """The likelihood of each sample's ideal value, as a weighted sum of Gaussians.

    All arrays have shape (samples, nodes), with a Gaussian at each node.
    """

    mean: NDArray[np.float64]
    variance: NDArray[np.float64]
    log_weight: NDArray[np.float64]


class Posterior(NamedTuple):
    """A summary of each sample's posterior. All arrays have shape (samples,).

    Attributes:
        value: The median.
        std: A standard deviation, taken from the quantiles.
        log_gain: The log of the factor that undoes the predicted damping.
        low: The low end of the 95% interval.
        high: Its high end.
        std_below: The distance from the median down to the 16% quantile.
        std_above: The distance from the median up to the 84% quantile.
    """

    value: NDArray[np.float64]
    std: NDArray[np.float64]
    log_gain: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    std_below: NDArray[np.float64]
    std_above: NDArray[np.float64]


class Prior(NamedTuple):
    """A mixture of Gaussians.

    The arrays have shape (components,). For a mixture that differs by sample, `mean` and `std` have
    shape (samples, 1, components).
    """

    mean: NDArray[np.float64]
    std: NDArray[np.float64]
    weight: NDArray[np.float64]

    @classmethod
    def generic(cls) -> Self:
        """Return the prior for when no labels resemble the test values."""
        return cls(np.zeros_like(_CENTRAL_STDS), _CENTRAL_STDS, _GENERIC_WEIGHTS)

    @classmethod
    def flat(cls) -> Self:
        """Return a prior that is too wide to move any estimate."""
        return cls(np.zeros(1), np.full(1, _FLAT_STD), np.ones(1))

    @classmethod
    def fitted_to(cls, labels: NDArray[np.float64]) -> Self:
        """Add two components at the labels' mean, and fit weights by expectation maximisation."""
        mean = np.append(np.zeros_like(_CENTRAL_STDS), [labels.mean()] * 2)
        std = np.append(_CENTRAL_STDS, max(labels.std(), 1e-4) * np.array([0.5, 1]))
        densities = np.exp(-(((labels[:, None] - mean) / std) ** 2) / 2) / std
        counts = np.ones(len(mean))
        for _ in range(_EXPECTATION_MAXIMISATION_STEPS):
            joint = densities * counts
            counts = (joint / joint.sum(axis=1, keepdims=True)).sum(axis=0) + _PSEUDOCOUNT
        return cls(mean, std, counts / counts.sum())

    def state(self) -> dict[str, Any]:
        return {"mean": self.mean, "spread": self.std, "share": self.weight}

    @classmethod
    def from_state(cls, saved: SavedState) -> Self:
        """Check and load what `state` returned."""
        mean = saved.array("mean", (None,))
        if not len(mean):
            raise saved.error("mean", "is empty")
        std = saved.array("spread", mean.shape, low=_MIN_SAVED)
        return cls(mean, std, saved.array("share", mean.shape, low=_MIN_SAVED, high=1))

    def posterior(self, likelihood: Likelihood, log_gain: NDArray[np.float64]) -> Posterior:
        """Combine this prior with each sample's likelihood. `log_gain` is only passed on."""
        median, sigma_below, sigma_above, low, high = self._posterior_quantiles(likelihood)
        # The 95% interval spans about four standard deviations. Heavy tails make it wider.
        std = np.maximum((sigma_above - sigma_below) / 2, (high - low) / 4)
        return Posterior(
            value=median,
            std=std.clip(_MIN_POSTERIOR_STD),
            log_gain=log_gain,
            low=low,
            high=high,
            std_below=median - sigma_below,
            std_above=sigma_above - median,
        )

    def _posterior_quantiles(self, likelihood: Likelihood) -> NDArray[np.float64]:
        """Return the `_QUANTILES` of each sample's posterior, shape (quantiles, samples)."""
        # The posterior is a mixture of Gaussians too, with shape (samples, nodes, components).
        observed, noise = likelihood.mean[..., None], likelihood.variance[..., None]
        total_variance = noise + self.std**2
        log_weights = (
            likelihood.log_weight[..., None]
            + np.log(self.weight)
            - np.log(total_variance) / 2
            - (observed - self.mean) ** 2 / total_variance / 2
        )
        weights = softmax(log_weights, axis=(1, 2))
        mean = self.mean + (observed - self.mean) * self.std**2 / total_variance
        std = np.sqrt(noise / total_variance) * self.std

        # Invert its distribution function by bisection, between −2 and 2.
        quantiles = np.zeros((len(_QUANTILES), len(observed)))
        for step in 0.5 ** np.arange(_BISECTION_STEPS):
            below = (weights * ndtr((quantiles[..., None, None] - mean) / std)).sum(axis=(2, 3))
            quantiles += np.where(below < _QUANTILES[:, None], step, -step)

        # Where the median lies outside −1 to 1, all the quantiles move with it to the edge.
        median = quantiles[0]
        return (quantiles + median.clip(-1, 1) - median).clip(-1, 1)


class ObservablePrior:
    """The prior for unfamiliar circuits: mostly, values like the labels of the same observable.

    Without any signal, its median is still that of those labels.

    Args:
        paulis: Each training sample's weights of X, Y and Z on each qubit: (samples, columns).
        labels: Their normalised ideal values, shape (samples,).
    """

    def __init__(self, paulis: NDArray[np.float64], labels: NDArray[np.float64]) -> None:
        weights = np.abs(paulis)
        counts = weights.sum(axis=0) + _POOLED_SAMPLES
        self._means = (labels @ weights + _POOLED_SAMPLES * labels.mean()) / counts
        squares = ((labels[:, None] - self._means) ** 2 * weights).sum(axis=0)
        variances = (squares + _POOLED_SAMPLES * labels.var()) / counts
        self._variances = variances + _MIN_OBSERVABLE_STD**2

    def state(self) -> dict[str, Any]:
        return {"means": self._means, "variances": self._variances}

    @classmethod
    def from_state(cls, saved: SavedState, columns: int) -> Self:
        """Restore a prior for observables that have this many features."""
        prior = cls.__new__(cls)
        prior._means = saved.array("means", (columns,))
        prior._variances = saved.array("variances", (columns,), low=_MIN_SAVED)
        return prior

    def __call__(self, paulis: NDArray[np.float64]) -> Prior:
        """Return a mixture for each row of `paulis`, which has shape (samples, columns)."""
        weights = np.abs(paulis) + 1e-12
        weights /= weights.sum(axis=1, keepdims=True)
        central_stds = np.tile(_CENTRAL_STDS, (len(weights), 1))
        mean = np.column_stack([np.zeros_like(central_stds), weights @ self._means])
        std = np.column_stack([central_stds, np.sqrt(weights @ self._variances)])
        mixture_weights = np.append(_GENERIC_SHARE * _GENERIC_WEIGHTS, _OBSERVABLE_SHARE)
        return Prior(mean[:, None], std[:, None], mixture_weights)


def is_reference(circuit: Indexed) -> bool:
    """Return whether this is a mirror or a Clifford circuit, whose value is known by design."""
    return references.is_clifford(circuit) or references.ends_in_mirror(circuit)


def normalisation(samples: Sequence[Sample]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each sample's centre and reach, so that (value − centre) / reach is from −1 to 1."""
    centres, reach = observables.units(samples)
    return centres, reach.clip(1e-12)


def shot_variances(samples: Sequence[Sample]) -> NDArray[np.float64]:
    """Return the variance of one normalised shot of each sample, in the fully mixed state."""
    centres, reach = normalisation(samples)
    squares = np.array([np.sum(sample.observable.coeffs.real**2) for sample in samples])
    return np.abs(squares - centres**2) / reach**2


def in_own_units(normalised: NDArray[np.float64], samples: Sequence[Sample]) -> Estimates:
    """Convert estimates and the low and high ends of their intervals, of shape (3, samples)."""
    centres, reach = normalisation(samples)
    low, high = centres + reach * normalised[1:].clip(-1, 1)
    return Estimates(clip(centres + reach * normalised[0], samples), low, high)
