"""The damping law: a gain that is linear in log space, an offset, and shrinkage to a prior."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares, minimize

from qembench_qem.methods.gain_net.readings import Readings

_CALIBRATED = np.array([1.0, 0.0, 1.0, 0.0, 0.0])  # the weights of the losses, were it all exact
_PULLS = np.array([10.0, 10.0, 10.0, 30.0, 30.0, 10.0])  # toward those, and toward no constant
_PRIOR_SAMPLES = 20  # an observable's own spread of labels counts from about this many
_LARGEST_LOG_GAIN = 20
_SYSTEMATIC = 0.02  # a noisy value may be this far off, whatever the shots


class Guess(NamedTuple):
    value: NDArray[np.float64]
    spread: NDArray[np.float64]
    log_gain: NDArray[np.float64]


class Law:
    """Fits the weights to all samples, and the size of its own error to those `like_test`."""

    def __init__(
        self,
        data: Readings,
        ideal: NDArray[np.float64],
        like_test: NDArray[np.bool_],
        *,
        shrink: bool,
    ) -> None:
        shares = np.abs(data.observable)
        self._measured, self._shrink = shares.any(axis=0), shrink
        self._mean = ideal.mean()
        pooled = max(ideal.var(), (self._mean / 3) ** 2, 1e-4)  # labels may be all alike by design
        totals = (ideal - self._mean) ** 2 @ shares + _PRIOR_SAMPLES * pooled
        self._variances = totals / (shares.sum(axis=0) + _PRIOR_SAMPLES)

        # Real errors are not independent, so the minor terms stay as cautious with more data.
        minor = np.full(2 + 2 * self._measured.sum(), 3 * len(ideal) ** 0.5)
        pulls, guess = np.append(_PULLS, minor), self._guesser(data)
        self._weights, self._misfit = np.zeros(len(pulls)), np.full(2, 0.02)

        def residuals(
            weights: NDArray[np.float64], unit: NDArray[np.float64]
        ) -> NDArray[np.float64]:
            errors = (guess(weights, self._misfit).value - ideal) / unit
            # The first pull gives way too, since a calibration may be far off, or missing.
            loose, firm = np.append(errors, pulls[0] * weights[0]), (pulls * weights)[1:]
            return np.append(np.sign(loose) * np.sqrt(_surprise(loose)), firm)

        def surprise(logs: NDArray[np.float64]) -> float:
            value, spread, _ = guess(self._weights, np.exp(logs))
            return (2 * np.log(spread) + _surprise((value - ideal) / spread))[like_test].mean()

        for _ in range(3):
            unit = guess(self._weights, self._misfit).spread
            self._weights = least_squares(residuals, self._weights, args=[unit], max_nfev=20).x
            self._misfit = np.exp(minimize(surprise, np.log(self._misfit), bounds=[(-6, 1)] * 2).x)

    def __call__(self, data: Readings) -> Guess:
        return self._guesser(data)(self._weights, self._misfit)

    def _guesser(
        self, data: Readings
    ) -> Callable[[NDArray[np.float64], NDArray[np.float64]], Guess]:
        """The guesses as a function of the weights and the misfit, relative and absolute.

        Each measured qubit and letter may be damped at its own rate, and toward its own value.
        """
        one, expected = np.ones((len(data.noisy), 1)), data.losses @ _CALIBRATED
        own, lost = data.observable[:, self._measured], -np.expm1(-expected)[:, None]
        gain_terms = np.hstack([data.losses, one, np.abs(own) * lost])
        offset_terms = np.hstack([one, lost, own * lost])
        shares = np.abs(data.observable) + 1e-12
        prior = shares @ self._variances / shares.sum(axis=1)

        def guess(weights: NDArray[np.float64], misfit: NDArray[np.float64]) -> Guess:
            of_gain, of_offset = np.split(weights, [gain_terms.shape[1]])
            log_gain = (expected + gain_terms @ of_gain).clip(-_LARGEST_LOG_GAIN, _LARGEST_LOG_GAIN)
            value = np.exp(log_gain) * data.noisy + offset_terms @ of_offset
            relative, absolute = misfit[:, None] * (np.abs(log_gain) + 0.05)
            variance = (np.exp(log_gain) * data.shot_noise) ** 2 + absolute**2
            # A value far beyond doubt shows that the prior does not hold for this sample.
            doubt = 9 * (variance + (np.exp(log_gain) * _SYSTEMATIC) ** 2)
            wide = np.maximum(prior, (value - self._mean) ** 2 - doubt)
            trust = wide / (wide + variance) if self._shrink else 1
            value = self._mean + trust * (value - self._mean)
            return Guess(value, np.hypot(np.sqrt(trust * variance), relative * value), log_gain)

        return guess


def _surprise(errors: NDArray[np.float64]) -> NDArray[np.float64]:
    """−2 log of Student's density with three degrees of freedom, which outliers hardly sway."""
    return 4 * np.log1p(errors**2 / 3)
