"""What ideal values are like, and so what is left to believe where there is little signal."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, softmax

from qembench.state import SavedState
from qembench_qem.methods.gain_net.residuals import Nodes

_SCALES = np.array([0.003, 0.03, 0.1, 0.3, 0.7])
_GENERIC = np.array([0.05, 0.1, 0.15, 0.2, 0.5])  # scrambling leaves many values near the centre
_POOLED_SAMPLES = 3  # an observable's own labels count from about this many
_LEAST_SAVED = 1e-12  # spread, variance or share in a model file, where zero would give NaN


class Prior(NamedTuple):
    """A mixture of Gaussians."""

    mean: NDArray[np.float64]
    spread: NDArray[np.float64]
    share: NDArray[np.float64]

    @classmethod
    def generic(cls) -> Self:
        return cls(0 * _SCALES, _SCALES, _GENERIC)

    @classmethod
    def like(cls, labels: NDArray[np.float64]) -> Self:
        """Fitted to the labels, by expectation maximisation."""
        mean = np.append(0 * _SCALES, [labels.mean()] * 2)
        spread = np.append(_SCALES, max(labels.std(), 1e-4) * np.array([0.5, 1]))
        share = np.ones(len(mean))
        densities = np.exp(-(((labels[:, None] - mean) / spread) ** 2) / 2) / spread
        for _ in range(50):
            joint = densities * share
            share = (joint / joint.sum(axis=1, keepdims=True)).sum(axis=0) + 0.2
        return cls(mean, spread, share / share.sum())

    def state(self) -> dict[str, Any]:
        return {"mean": self.mean, "spread": self.spread, "share": self.share}

    @classmethod
    def from_state(cls, saved: SavedState) -> Self:
        mean = saved.array("mean", (None,))
        if not len(mean):
            raise saved.error("mean", "is empty")
        spread = saved.array("spread", mean.shape, low=_LEAST_SAVED)
        return cls(mean, spread, saved.array("share", mean.shape, low=_LEAST_SAVED, high=1))

    def quantiles(self, nodes: Nodes, levels: list[float]) -> NDArray[np.float64]:
        """Of each sample's posterior, with shape (levels, samples).

        Where the first lies outside −1 to 1, all move with it to the edge.
        """
        seen, noise = nodes.mean[..., None], nodes.variance[..., None]
        total = noise + self.spread**2
        logs = nodes.weight[..., None] + np.log(self.share) - np.log(total) / 2
        shares = softmax(logs - (seen - self.mean) ** 2 / total / 2, axis=(1, 2))
        mean = self.mean + (seen - self.mean) * self.spread**2 / total
        spread = np.sqrt(noise / total) * self.spread

        found = np.zeros((len(levels), len(seen)))
        for step in 0.5 ** np.arange(19):
            below = (shares * ndtr((found[..., None, None] - mean) / spread)).sum(axis=(2, 3))
            found += np.where(below < np.c_[levels], step, -step)
        return (found + found[0].clip(-1, 1) - found[0]).clip(-1, 1)


class LoosePrior:
    """For circuits unlike the labelled ones: mostly, values like those of the same observable.

    Without any signal, its median is still theirs.
    """

    def __init__(self, observables: NDArray[np.float64], labels: NDArray[np.float64]) -> None:
        shares = np.abs(observables)
        counts = shares.sum(axis=0) + _POOLED_SAMPLES
        self._means = (labels @ shares + _POOLED_SAMPLES * labels.mean()) / counts
        squares = ((labels[:, None] - self._means) ** 2 * shares).sum(axis=0)
        self._variances = (squares + _POOLED_SAMPLES * labels.var()) / counts + 0.02**2

    def state(self) -> dict[str, Any]:
        return {"means": self._means, "variances": self._variances}

    @classmethod
    def from_state(cls, saved: SavedState, columns: int) -> Self:
        """Restore a prior for observables that have this many features."""
        prior = cls.__new__(cls)
        prior._means = saved.array("means", (columns,))
        prior._variances = saved.array("variances", (columns,), low=_LEAST_SAVED)
        return prior

    def __call__(self, observables: NDArray[np.float64]) -> Prior:
        shares = np.abs(observables) + 1e-12
        shares /= shares.sum(axis=1, keepdims=True)
        scales = np.tile(_SCALES, (len(shares), 1))
        mean = np.column_stack([0 * scales, shares @ self._means])
        spread = np.column_stack([scales, np.sqrt(shares @ self._variances)])
        return Prior(mean[:, None], spread[:, None], np.append(0.2 * _GENERIC, 0.8))
