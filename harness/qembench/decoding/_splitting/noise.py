"""Samples faults with the noise scaled up, and proposes changes to sets of them.

Each fault happens a Poisson number of times, at the rate −ln(1 − 2p) / 2. An odd number then has
the probability p, so at scale 1 this is exactly the error model.
"""

import math
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qembench.decoding._splitting.faults import FaultSets, Indices

Floats = NDArray[np.float64]

# Scaling takes no rate above this one, at which p = 0.43. A fault can hardly get more random.
_HIGHEST_SCALED_RATE = 1.0
_SMALLEST_BIAS = 1e-12  # stands in for 1 − 2p where p = ½, whose rate would be infinite


class Noise:
    """The faults' rates at one scale.

    Attributes:
        rates: The mean number of times that each fault happens in a shot: shape (faults,).
        mean_faults: Their sum.
    """

    def __init__(self, true_rates: Floats, scale: float) -> None:
        self._true_rates = true_rates
        self.scale = scale
        self.rates = np.maximum(true_rates, np.minimum(scale * true_rates, _HIGHEST_SCALED_RATE))
        self.mean_faults = float(self.rates.sum())

    @classmethod
    def of(cls, probabilities: Floats) -> Self:
        """Return the true noise, at scale 1, of faults with these probabilities."""
        return cls(-np.log1p(-np.minimum(2 * probabilities, 1 - _SMALLEST_BIAS)) / 2, 1.0)

    @cached_property
    def mean_scalable_faults(self) -> float:
        """The part of `mean_faults` that still changes with the scale."""
        return float(self.rates[self.rates < _HIGHEST_SCALED_RATE].sum())

    def step(self, size: float) -> Self:
        """Return the noise `size` standard deviations of the number of faults higher, or lower.

        The logarithms of the `weights` between the two then have a spread of about `size`. The
        scale never goes below 1.
        """
        ratio = math.exp(size / math.sqrt(self.mean_scalable_faults + 1))
        return type(self)(self._true_rates, max(self.scale * ratio, 1.0))

    def weights(self, sets: FaultSets, other: Self) -> Floats:
        """Return how much likelier each set is under the `other` noise than under this one."""
        log_ratios = np.log(other.rates[sets.faults] / self.rates[sets.faults])
        return np.exp(sets.sums(log_ratios) + self.mean_faults - other.mean_faults)

    def sample(self, shots: int, rng: np.random.Generator) -> FaultSets:
        """Draw the faults of some shots."""
        owners = np.repeat(np.arange(shots), rng.poisson(self.mean_faults, shots))
        return FaultSets(shots, owners, self._faults_at(rng.random(len(owners))))

    def propose(
        self, sets: FaultSets, stretches: Floats, shares: Floats, rng: np.random.Generator
    ) -> tuple[FaultSets, NDArray[np.bool_]]:
        """Drop a share of each set's faults at random, and add new ones at that share of the rates.

        This step is reversible under the noise. Accepting exactly the proposals that still fail is
        therefore a Metropolis step among the failing sets.

        Args:
            stretches: For each set, the length of the randomly placed arc that is changed. The
                faults lie in order on a circle of length 1, and share it by their rates.

        Returns:
            The proposed sets, and which of them had a fault dropped or added.
        """
        starts = rng.random(sets.size)
        offsets = (self._random_positions(sets.faults, rng) - starts[sets.owners]) % 1
        is_inside = offsets < stretches[sets.owners]
        dropped = is_inside & (rng.random(len(offsets)) < shares[sets.owners])

        owners = np.repeat(np.arange(sets.size), rng.poisson(stretches * shares * self.mean_faults))
        positions = (starts[owners] + stretches[owners] * rng.random(len(owners))) % 1
        added = FaultSets(sets.size, owners, self._faults_at(positions))

        changed = np.zeros(sets.size, bool)
        changed[sets.owners[dropped]] = changed[owners] = True
        return sets.entries(~dropped) + added, changed

    def _faults_at(self, positions: Floats) -> Indices:
        return np.searchsorted(self._arc_ends[:-1], positions * self.mean_faults, side="right")

    def _random_positions(self, faults: Indices, rng: np.random.Generator) -> Floats:
        distances_from_end = self.rates[faults] * rng.random(len(faults))
        return (self._arc_ends[faults] - distances_from_end) / self.mean_faults

    @cached_property
    def _arc_ends(self) -> Floats:
        return np.cumsum(self.rates)
