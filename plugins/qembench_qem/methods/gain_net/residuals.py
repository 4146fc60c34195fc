"""What a sample's noisy values say of its ideal one, given that the law is only nearly right."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import logsumexp

from qembench.state import SavedState
from qembench_qem.methods.gain_net.damping_model import LARGEST_LOSS, Damping
from qembench_qem.methods.gain_net.features import Facts, Readings

_NODES = np.sinh(np.linspace(-2.2, 2.2, 31))
"""Where a sample's own log loss may lie, in spreads from the law's."""
_NODE_WEIGHTS = -3.5 * np.log1p(_NODES**2 / 6) + np.log(np.gradient(_NODES))  # Student's, 6 degrees
_NODE_WEIGHTS -= logsumexp(_NODE_WEIGHTS)
_STRONG_EVIDENCE = 8  # a log of odds


class Misfit(NamedTuple):
    """How the law errs.

    Attributes:
        relative: The spread of a sample's own log loss.
        interference: Paths with unequal damping leave this many times their spread in the value.
        systematic: The error of a fully damped value, which more shots would not remove.
        correlation: Of the errors of one sample's values at two noise factors.
        shots: The true size of the shot noise, over the expected.
        level: The device's L at the test, over that in training.
    """

    relative: float = 0.07
    interference: float = 0.2
    systematic: float = 0.005
    correlation: float = 0.2
    shots: float = 1.0
    level: float = 1.0

    def state(self) -> dict[str, Any]:
        return {
            "relative": self.relative,
            "interference": self.interference,
            "systematic": self.systematic,
            "correlation": self.correlation,
            "shots": self.shots,
            "level": self.level,
        }

    @classmethod
    def from_state(cls, saved: SavedState) -> Self:
        """Restore the values. The limits are a little wider than the bounds in `fitted`."""
        return cls(
            relative=saved.number("relative", low=1e-4, high=100),
            interference=saved.number("interference", low=1e-4, high=100),
            systematic=saved.number("systematic", low=1e-4, high=100),
            correlation=saved.number("correlation", low=0, high=0.99),
            shots=saved.number("shots", low=1e-4, high=100),
            level=saved.number("level", low=1e-4, high=100),
        )

    def noise(self, data: Readings) -> NDArray[np.float64]:
        """The variance of each noisy value."""
        lost = 0.1 - np.expm1(-data.facts.losses[:, :1])
        one_shot = data.facts.variance[:, None] * (1 - data.noisy**2).clip(0.05)
        return self.shots**2 * one_shot / data.shots.clip(1e-30) + (self.systematic * lost) ** 2

    def blur(self, facts: Facts, damping: Damping) -> NDArray[np.float64]:
        """The variance that is left in the value when its damping is known exactly."""
        expected, spread = facts.losses.T[:2]
        spread = spread * damping.gates / (expected + 1e-9) + 0.02 * damping.gates
        return (self.interference * spread) ** 2 * facts.variance

    def variances(
        self, data: Readings, ideal: NDArray[np.float64], damping: Damping
    ) -> NDArray[np.float64]:
        """Of each noisy value about the law's."""
        loss = damping.gates[:, None] * damping.stretch + damping.readout[:, None]
        own = (ideal[:, None] * loss * self.relative) ** 2 + self.blur(data.facts, damping)[:, None]
        return self.noise(data) + np.exp(-2 * loss) * own

    def surprise(self, data: Readings, ideal: NDArray[np.float64], damping: Damping) -> float:
        """−log of the likelihood of labelled samples."""
        return -logsumexp(weigh(data, damping, self).given(ideal), axis=1).sum()

    def fitted(
        self, data: Readings, ideal: NDArray[np.float64], damping: Damping, *, level: bool
    ) -> "Misfit":
        """The likeliest near this one. The `level` stays unless there is strong evidence."""
        # Shot noise is known for one Pauli string, if the shots are.
        known = data.facts.variance.min() > 0.999 and not data.facts.recorded.any()
        start, spreads = np.log(self), (0.7, 1, 1, 1, 0.05 if known else 0.7)

        def cost(logs: NDArray[np.float64]) -> float:
            moved = (logs - start)[:-1] / spreads
            return moved @ moved / 2 + Misfit(*np.exp(logs)).surprise(data, ideal, damping)

        def best(free: bool) -> tuple[float, NDArray[np.float64]]:
            bounds = [(-6, 0), (-5, 1), (-9, 0), (-5, -0.05), (-3, 4), (-2 * free, 2 * free)]
            found = minimize(cost, start, bounds=bounds, options={"ftol": 1e-6})
            return found.fun + _STRONG_EVIDENCE * free, found.x

        _, logs = min(map(best, {False, level}), key=lambda each: each[0])
        return Misfit(*np.exp(logs).tolist())


class Nodes(NamedTuple):
    """For each sample and node: a Gaussian likelihood of the ideal value, and its log weight."""

    mean: NDArray[np.float64]
    variance: NDArray[np.float64]
    weight: NDArray[np.float64]
    shift: NDArray[np.float64]
    """The node's log loss, less the law's."""

    def given(self, ideal: NDArray[np.float64]) -> NDArray[np.float64]:
        """The log weights, for samples whose value is known."""
        errors = (self.mean - ideal[:, None]) ** 2 / self.variance
        return self.weight - np.log(self.variance) / 2 - 4.5 * np.log1p(errors / 8)


def weigh(
    data: Readings,
    damping: Damping,
    misfit: Misfit,
    shift: NDArray[np.float64] | float = 0.0,
    doubt: NDArray[np.float64] | None = None,
) -> Nodes:
    """`shift` and `doubt` are the mean and variance of a sample's log loss about the law's."""
    doubt = misfit.relative**2 + damping.doubt if doubt is None else doubt
    shifts = np.reshape(shift, (-1, 1)) + np.sqrt(doubt)[:, None] * _NODES
    gates = misfit.level * damping.gates[:, None] * np.exp(shifts)
    readout = damping.readout[:, None] + damping.readout[:, None].clip(0) * np.expm1(shifts)
    losses = gates[..., None] * damping.stretch[:, None] + readout[..., None]
    kept = np.exp(-losses.clip(-1, LARGEST_LOSS))
    noise, known = misfit.noise(data), data.shots > 0
    scale, together = (known / np.sqrt(noise))[:, None], misfit.correlation
    others = known.sum(axis=1, keepdims=True) - 1
    signal, values = scale * kept, scale * (data.noisy - damping.offset)[:, None]

    def product(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
        """Under the inverse of the noise factors' correlation matrix."""
        common = together / (1 + others * together) * a.sum(axis=2) * b.sum(axis=2)
        return ((a * b).sum(axis=2) - common) / (1 - together)

    precision = product(signal, signal)
    mean = product(signal, values) / precision
    misses = product(left := values - mean[..., None] * signal, left)
    volume = np.log(noise, where=known, out=0 * noise).sum(axis=1, keepdims=True)
    volume += others * np.log1p(-together) + np.log1p(others * together)
    weight = _NODE_WEIGHTS - (np.log(precision) + volume) / 2 - 4.5 * np.log1p(misses / 8)
    blur = misfit.blur(data.facts, damping)[:, None] + damping.slack[:, None] / kept[..., 0] ** 2
    return Nodes(mean, 1 / precision + blur, weight, shifts)
