"""The damping law: noisy = ideal · exp(−R − aL) + offset.

L is the loss by gates, R that by readout, and a the share of L that a noise factor makes of it.
Each is what the calibration says, plus terms that learn how wrong that is.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from qembench.state import SavedState
from qembench_qem.methods.gain_net.features import Facts, Readings

LARGEST_LOSS = 20
_STEPS = 10
# How far below zero a saved covariance's eigenvalues may be, relative to the largest.
_ROUNDING = 1e-6
# How far each group of weights may be from zero, before the data has a say.
_SPREADS: dict[str, Any] = {
    "overall": [1.0, 0.5, 0.5, 0.5, 0.3],  # of L: factors on it, its three parts and its variance
    "site": 0.3,
    "readout": [0.1, 0.5],  # of R: a factor on it, and a constant
    "qubit": 0.2,
    "amplification": [0.3],
    "offset": [0.003, 0.03],  # a constant, and the value that noise pulls toward
    "pull": 0.01,  # that value, for each qubit and letter
    "bias": 0.2,  # that constant, likewise
}
_UNSEEN_PULL = 0.05  # how far noise may pull a value, where training could not show it
_LEARNT_SPREADS = ("site", "qubit", "pull", "bias")


class Damping(NamedTuple):
    """What the law expects of each sample.

    Attributes:
        doubt: The variance of log(L + R) that the training samples leave open.
        slack: The variance of the offset that they leave open.
        stretch: a, with a column for each noise factor.
    """

    gates: NDArray[np.float64]
    readout: NDArray[np.float64]
    doubt: NDArray[np.float64]
    slack: NDArray[np.float64]
    stretch: NDArray[np.float64]
    offset: NDArray[np.float64]

    @property
    def total(self) -> NDArray[np.float64]:
        """The loss that a sample's own error scales."""
        return self.gates + self.readout.clip(0) + 1e-6


Variances = Callable[[Damping], NDArray[np.float64]]


class Law:
    """A Bayesian regression of the noisy values on the labels, which shot noise does not bias."""

    def __init__(
        self, data: Readings, ideal: NDArray[np.float64], variances: Variances, freedom: float
    ) -> None:
        """`variances` gives that of each noisy value. `freedom` scales the weights' spreads."""
        self.freedom = freedom
        self._measured = np.abs(data.facts.observable).any(axis=0)
        self._most = data.facts.losses[:, 0].max()
        self._at = self._slices(data.facts)
        sizes = {name: span.stop - span.start for name, span in self._at.items()}
        self._spreads = np.concatenate([np.resize(_SPREADS[name], n) for name, n in sizes.items()])
        # Labels that are all alike cannot tell an offset from a damping.
        self._told = float(np.clip(ideal.std() / 0.2, 1e-3, 1))
        self._spreads[self._at["offset"].start :] *= self._told
        self._spreads *= freedom
        self._first_spreads = self._spreads.copy()
        self._weights: NDArray[np.float64] = np.zeros(len(self._spreads))
        self._covariance = np.diag(self._spreads**2)
        self._fit(data, ideal, variances)

    def state(self) -> dict[str, Any]:
        """Return what a call needs. The prior spreads and `freedom` serve only the fit."""
        return {
            "measured": self._measured,
            "largest_loss": float(self._most),
            "label_variety": self._told,
            "weights": self._weights,
            "covariance": self._covariance,
        }

    @classmethod
    def from_state(cls, saved: SavedState, facts: Facts) -> Self:
        """Restore a law that reads facts with the same columns as these."""
        law = cls.__new__(cls)
        law._measured = saved.array("measured", facts.observable.shape[1:], bool)
        law._most = saved.number("largest_loss")
        law._told = saved.number("label_variety", low=0, high=1)
        law._at = law._slices(facts)
        count = max(span.stop for span in law._at.values())
        law._weights = saved.array("weights", (count,))
        law._covariance = saved.array("covariance", (count, count))
        eigenvalues = np.linalg.eigvalsh(law._covariance + law._covariance.T)
        if eigenvalues[0] < -_ROUNDING * eigenvalues[-1]:
            raise saved.error("covariance", "is not positive semidefinite")
        return law

    def _slices(self, facts: Facts) -> dict[str, slice]:
        """Return where each group of terms lies in the vector of weights."""
        slices, start = {}, 0
        for name, terms in self._terms(facts).items():
            slices[name] = slice(start, start + terms.shape[1])
            start += terms.shape[1]
        return slices

    def __call__(self, facts: Facts, factors: NDArray[np.float64]) -> Damping:
        terms = self._terms(facts)
        parts = {name: own @ self._weights[self._at[name]] for name, own in terms.items()}
        expected = facts.losses[:, 0]
        gates = np.clip(expected + parts["overall"] + parts["site"], expected / 20, LARGEST_LOSS)
        readout = facts.losses[:, 2] + parts["readout"] + parts["qubit"]
        stretch = 1 + (1 + parts["amplification"][:, None]) * (factors - 1).clip(-0.9)
        lost = -np.expm1(-(gates[:, None] * stretch).clip(0))
        whole = lost[:, 0]
        lost = lost * (self._most / (expected + 1e-12)).clip(0, 1)[:, None]  # never extrapolated
        constant, pull = self._weights[self._at["offset"]]
        offset = constant + parts["bias"][:, None] + lost * (pull + parts["pull"][:, None])
        of_loss = np.hstack([terms[name] for name in ("overall", "site", "readout", "qubit")])
        doubt = self._variance(of_loss, 0) / (gates + readout.clip(0) + 1e-3) ** 2
        of_offset = np.column_stack(
            [terms["offset"][:, 0], lost[:, 0], lost[:, :1] * terms["pull"], terms["bias"]]
        )
        slack = self._variance(of_offset, self._at["offset"].start)
        slack += (_UNSEEN_PULL * (whole - self._told * lost[:, 0])) ** 2
        return Damping(gates, readout, doubt.clip(0, 1), slack, stretch, offset)

    def _variance(self, terms: NDArray[np.float64], start: int) -> NDArray[np.float64]:
        own = slice(start, start + terms.shape[1])
        return (terms @ self._covariance[own, own] * terms).sum(axis=1)

    def _fit(self, data: Readings, ideal: NDArray[np.float64], variances: Variances) -> None:
        """Gauss–Newton steps, robust to outliers."""
        terms, known = self._terms(data.facts), data.shots > 0
        for number in range(_STEPS):
            now = self(data.facts, data.factors)
            signal = ideal[:, None] * np.exp(
                -now.readout[:, None] - now.gates[:, None] * now.stretch
            )
            lost = -np.expm1(-(now.gates[:, None] * now.stretch).clip(0))
            slopes = dict.fromkeys(("overall", "site"), -signal * now.stretch)
            slopes |= dict.fromkeys(("readout", "qubit"), -signal)
            slopes["amplification"] = -signal * now.gates[:, None] * (data.factors - 1)
            slopes["offset"] = slopes["pull"] = lost
            slopes["bias"] = np.ones_like(lost)
            rows = known.nonzero()[0]
            jacobian = np.hstack(
                [own[rows] * slopes[name][known, None] for name, own in terms.items()]
            )
            jacobian[:, self._at["offset"].start] = 1

            errors, variance = (data.noisy - signal - now.offset)[known], variances(now)[known]
            trust = 5 / (4 * variance + errors**2)  # Student's density with four degrees of freedom
            weighted = jacobian.T * trust
            precision = cho_factor(weighted @ jacobian + np.diag(self._spreads**-2.0))
            step = cho_solve(precision, weighted @ errors - self._weights / self._spreads**2)
            self._weights += step / max(np.abs(step).max() / 0.5, 1)
            if number % 2:
                self._covariance = cho_solve(precision, np.eye(len(self._weights)))
                self._learn_spreads()

    def _learn_spreads(self) -> None:
        """MacKay's update, with the first guess worth two weights."""
        settled = 1 - np.diag(self._covariance) / self._spreads**2
        for own in map(self._at.__getitem__, _LEARNT_SPREADS):
            squares = self._weights[own] @ self._weights[own] + 2 * self._first_spreads[own] ** 2
            self._spreads[own] = np.sqrt(squares / (settled[own].sum() + 2))

    def _terms(self, facts: Facts) -> dict[str, NDArray[np.float64]]:
        gates, spread, readout, *parts = facts.losses.T
        unknown = np.where(facts.recorded, 0.1, 0.02)  # of the loss by readout
        one, own = np.ones_like(gates), facts.observable[:, self._measured]
        return {
            "overall": np.column_stack([gates, *parts, spread**2]),
            "site": facts.sites,
            "readout": np.column_stack([readout, unknown]),
            "qubit": np.abs(own) * unknown[:, None],
            "amplification": one[:, None],
            "offset": np.column_stack([one, one]),
            "pull": own,
            "bias": own * unknown[:, None],
        }
