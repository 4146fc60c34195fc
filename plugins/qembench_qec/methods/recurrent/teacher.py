"""Exact chances of a logical flip, as training labels, for codes with few stabilizers.

A sampled label is one noisy draw from that chance, so the chance itself teaches much faster.
"""

import itertools
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import hadamard

from qembench_qec.mechanisms import Error

_MOST_BITS = 9  # detectors in a round
_MOST_OBSERVABLES = 2


class Teacher:
    """Sums over all errors in the Fourier basis, where each is a factor of 1 or 1 − 2p.

    With k a subset of the detectors, P(s) ∝ Σₖ (−1)^(k·s) ∏ₑ (1 − 2pₑ)^(k·e mod 2). An error
    touches two rounds at most, so the sum is a chain of matrix products. Adding an observable to
    every k gives P(s, no flip) − P(s, flip) instead.
    """

    def __init__(self, rounds: Sequence[NDArray[np.intp]], factors: Sequence[NDArray[np.float32]]):
        self._rounds, self._factors = rounds, factors
        self._signs = hadamard(2 ** max(map(len, rounds)), np.float32)

    @classmethod
    def of(
        cls, errors: Sequence[Error], round_of: NDArray[np.intp], observables: int
    ) -> Self | None:
        """None where the sum would cost too much. `round_of` gives each detector's round."""
        rounds = [np.flatnonzero(round_of == t) for t in range(round_of.max() + 2)]
        spans = [round_of[list(error.whole.detectors)] for error in errors]
        if (
            observables > _MOST_OBSERVABLES
            or max(map(len, rounds)) > _MOST_BITS
            or any(len(span) and np.ptp(span) > 1 for span in spans)
        ):
            return None
        subsets = [np.arange(2 ** len(detectors)) for detectors in rounds]
        factors = [
            np.ones((1 + observables, len(now), len(later)), np.float32)
            for now, later in itertools.pairwise(subsets)
        ]
        for (probability, symptom, _), span in zip(errors, spans, strict=True):
            t = min(span, default=0)
            now, later = (
                np.bitwise_count(subsets[u] & _number(np.isin(rounds[u], list(symptom.detectors))))
                for u in (t, t + 1)
            )
            flips = np.isin(np.arange(-1, observables), list(symptom.observables))
            odd = (flips[:, None, None] + now[:, None] + later) & 1
            factors[t] *= 1 - np.float32(2 * probability) * odd
        return cls(rounds, factors)

    def __call__(self, fired: NDArray[np.bool_]) -> NDArray[np.float32]:
        """From shape (shots, detectors) to (shots, observables)."""
        sums = np.ones((1, len(fired), 1), np.float32)
        for detectors, factor in zip(self._rounds, self._factors, strict=False):
            signs = self._signs[_number(fired[:, detectors]), : factor.shape[1]]
            sums = (sums * signs) @ factor
            sums /= np.abs(sums[0, :, :1]) + np.float32(1e-9)
            sums.clip(-1, 1, out=sums)  # rounding can swamp a shot that is rarer than 1e-7
        return np.asarray((1 - sums[1:, :, 0].T) / 2, np.float32)


def _number(bits: NDArray[np.bool_]) -> NDArray[np.int64]:
    return bits @ (1 << np.arange(bits.shape[-1]))
