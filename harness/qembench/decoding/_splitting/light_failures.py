"""Searches on purpose for small sets of faults that fail, and bounds the failure rate with them.

Such sets can cause most failures under the true noise, and yet be so rare among the failures under
high noise that no run of splitting meets them.
"""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np

from qembench.decoding._splitting.descent import Fails
from qembench.decoding._splitting.faults import FaultModel, FaultSet, FaultSets
from qembench.decoding._splitting.noise import Noise
from qembench.decoding._statistics import binomial

_T = TypeVar("_T")

# The effort of one search. Together these take about as many decodes as a run on a small code.
_MOST_SINGLE_FAULTS = 5000
_PARTS_PER_SIZE = 4  # random parts of each logical error
_MOST_PATHS = 1500
_MOST_PATHS_PER_START = 200
_CHAINS = 300
_SIMPLE_SHARE = 0.5  # of the chains, which keep to the faults that fire the fewest detectors
_GROUPS = 12  # shrinking tries to remove each of this many groups of a set's faults
_SETS_TO_SHRINK = 4
_SWAP_ROUNDS = 6
_SWAPS_PER_ROUND = 250
_SETS_TO_SWAP = 32

_SETS_IN_BOUND = 512
_REPEATS = 3  # a set counts as certain to fail if it fails this many more times
_SHOTS_IN_BOUND = 300
_BOUND_RISK = 1e-5  # the probability that the bound from sampling is above the true rate


class LightFailures:
    """The failing sets that one run has found, and the ways to find more."""

    def __init__(self, model: FaultModel, fails: Fails, rng: np.random.Generator) -> None:
        self._model, self._fails, self._rng = model, fails, rng
        self._has_failed: dict[FaultSet, bool] = {}
        self._degrees = np.diff(model.detectors.indptr)
        probabilities = model.probabilities
        self._log_odds = np.log(probabilities / (1 - probabilities))

    def lightest(self) -> FaultSet | None:
        """Return the failing set with the fewest faults, and of several the likeliest."""
        return min(self._found(), key=lambda s: (len(s), -self._log_odds_of(s)), default=None)

    def shrink(self, failures: Iterable[FaultSet]) -> None:
        """Take the smallest of these failing sets, and remove faults for as long as they fail."""
        for faults in sorted(set(failures), key=lambda s: (len(s), s))[:_SETS_TO_SHRINK]:
            self._has_failed[faults] = True
            smaller = [faults]
            while smaller and smaller[0]:
                faults = smaller[0]
                shuffled = self._rng.permutation(faults).tolist()
                groups = [shuffled[start::_GROUPS] for start in range(min(_GROUPS, len(faults)))]
                smaller = self._try(set(faults).difference(group) for group in groups)

    def search(self, logical_errors: Sequence[Sequence[int]], share: slice) -> None:
        """Try single faults, parts of logical errors, paths, chains, and neighbours of failures.

        Args:
            share: The faults to try singly, and the detectors from which to start paths. Several
                searches can so divide all of them up.
        """
        faults, detectors = (range(count)[share] for count in self._model.detectors.shape)
        singles = self._rng.permutation(faults)[:_MOST_SINGLE_FAULTS].tolist()
        self._try([(), *([fault] for fault in singles)])
        self.shrink(self._try(part for error in logical_errors for part in self._parts(error)))

        lightest = self.lightest()
        if lightest:
            longest = len(lightest) - 1
            starts = self._rng.permutation(detectors).tolist()
            paths = (path for start in starts for path in self._paths(start, longest))
            self.shrink(self._try(islice(paths, _MOST_PATHS)))
            self.shrink(self._try(self._chains(longest)))
        for _ in range(_SWAP_ROUNDS):
            self.shrink(self._try(self._swaps()))

    def certain_failures(self) -> dict[FaultSet, float]:
        """Return the likeliest failing sets, with the probability that a shot has just that set.

        These events exclude each other, so their sum is a rigorous lower bound on the failure rate.
        Each set is decoded again, which leaves out those that fail only by a decoder's chance.
        """
        sets = self._likeliest(_SETS_IN_BOUND)
        for _ in range(_REPEATS):
            sets = self._failing(sets)
        log_of_no_fault = float(np.log1p(-self._model.probabilities).sum())
        return {faults: math.exp(log_of_no_fault + self._log_odds_of(faults)) for faults in sets}

    def sampled_bound(self, noise: Noise) -> float:
        """Bound from below the rate of failures that hold a known failing set among other faults.

        Where a shot has many faults, this is far above the sum of `certain_failures`. It is the
        estimator of Karp and Luby for a union of events: plant a set in a sampled shot, and count
        the shot only if it fails and holds no earlier set.
        """
        sets = [frozenset(faults) for faults in self._likeliest(_SETS_IN_BOUND)]
        chances = np.array([self._model.probabilities[sorted(faults)].prod() for faults in sets])
        if not chances.any():
            return 0.0
        planted = self._rng.choice(len(sets), _SHOTS_IN_BOUND, p=chances / chances.sum())
        backgrounds = noise.sample(_SHOTS_IN_BOUND, self._rng).as_tuples()
        shots = []
        for index, background in zip(planted, backgrounds, strict=True):
            shot = sets[index].union(background)
            if not any(earlier <= shot for earlier in sets[:index]):
                shots.append(tuple(sorted(shot)))
        share = binomial(len(self._failing(shots)), _SHOTS_IN_BOUND, tail=_BOUND_RISK)
        return float(chances.sum()) * share.low

    def _parts(self, logical_error: Sequence[int]) -> Iterator[Sequence[int]]:
        """Yield stretches and random parts of a logical error, up to a little over half of it.

        Any part fires the same detectors as the rest, so every decoder fails on one of the two.
        """
        length = len(logical_error)
        for size in range(1, length // 2 + 2):
            for _ in range(_PARTS_PER_SIZE):
                start = self._choice(range(length - size + 1))
                yield logical_error[start : start + size]
                shuffled = self._rng.permutation(logical_error).tolist()
                yield shuffled[:size]
                yield shuffled[size:]

    def _paths(self, start: int, longest: int) -> Iterator[FaultSet]:
        """Yield a shortest path of edges from a detector to each later one that is near it."""
        paths: dict[int, FaultSet] = {start: ()}
        queue = deque([start])
        while queue and len(paths) < _MOST_PATHS_PER_START and len(paths[queue[0]]) < longest:
            detector = queue.popleft()
            for fault in self._simplest_at(detector):
                others = self._model.fired_by(fault) - {detector}
                if len(others) == 1 and (end := min(others)) not in paths:
                    paths[end] = (*paths[detector], fault)
                    queue.append(end)
                    if end > start:
                        yield paths[end]

    def _chains(self, longest: int) -> Iterator[set[int]]:
        """Yield random chains of faults, each of which clears a detector that the others fire."""
        for first in self._rng.permutation(len(self._model))[:_CHAINS].tolist():
            is_simple = self._rng.random() < _SIMPLE_SHARE
            faults_at = self._simplest_at if is_simple else self._model.faults_at
            chain: set[int] = set()
            fired: frozenset[int] = frozenset()
            ends = self._model.fired_by(first)  # it only says where the chain starts
            for _ in range(longest):
                if not ends:
                    break
                fault = self._choice(faults_at(self._choice(sorted(ends))))
                chain = chain ^ {fault}
                ends = fired = fired ^ self._model.fired_by(fault)
                yield chain

    def _simplest_at(self, detector: int) -> list[int]:
        """Return a detector's edges, or without any, its faults that fire the fewest detectors."""
        faults = self._model.faults_at(detector)
        degrees = self._degrees[faults]
        return np.compress(degrees <= max(degrees.min(), 2), faults).tolist()

    def _swaps(self) -> Iterator[set[int]]:
        """Yield the likeliest failing sets, each with one fault swapped for a neighbour."""
        sets = [faults for faults in self._likeliest(_SETS_TO_SWAP) if faults]
        for _ in range(min(_SWAPS_PER_ROUND, len(self._model)) if sets else 0):
            faults = self._choice(sets)
            removed = self._choice(faults)
            if detectors := sorted(self._model.fired_by(removed)):
                added = self._choice(self._model.faults_at(self._choice(detectors)))
                yield set(faults) ^ {removed} ^ {added}

    def _choice(self, items: Sequence[_T]) -> _T:
        return items[int(self._rng.random() * len(items))]  # many times faster than `rng.choice`

    def _try(self, candidates: Iterable[Iterable[int]]) -> list[FaultSet]:
        """Decode the candidates that are new, and return those of them that fail."""
        distinct = dict.fromkeys(tuple(sorted(faults)) for faults in candidates)
        new = [faults for faults in distinct if faults not in self._has_failed]
        failing = self._failing(new)
        self._has_failed |= dict.fromkeys(new, False) | dict.fromkeys(failing, True)
        return failing

    def _failing(self, sets: Sequence[FaultSet]) -> list[FaultSet]:
        return [sets[index] for index in np.flatnonzero(self._fails(FaultSets.of(sets)))]

    def _found(self) -> list[FaultSet]:
        return [faults for faults, has_failed in self._has_failed.items() if has_failed]

    def _likeliest(self, count: int) -> list[FaultSet]:
        return heapq.nlargest(count, self._found(), key=self._log_odds_of)

    def _log_odds_of(self, faults: FaultSet) -> float:
        return float(sum(self._log_odds[fault] for fault in faults))
