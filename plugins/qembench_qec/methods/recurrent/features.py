"""What the network is shown of each shot, by stabilizer and round."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import Skip, note
from qembench.decoding import unpack
from qembench_qec.dem import mechanisms
from qembench_qec.dem.coordinates import positions, ranks
from qembench_qec.methods.recurrent.beliefs import Beliefs
from qembench_qec.methods.recurrent.matching import Matching

Hints = Literal["all", "beliefs", "matching", "none"]

_LEAST_CHANCE = 1e-5
_LARGEST_GAP = 30


class Evidence(NamedTuple):
    features: NDArray[np.float32]
    """Shape (stabilizers, features, rounds, shots)."""
    answer: NDArray[np.bool_]
    """The matching's own prediction, shape (shots, observables)."""
    gaps: NDArray[np.float32]
    """How much heavier the best matching of another outcome is, by two measures: (2, shots)."""


class Examiner:
    """Turns detection events into `Evidence`.

    Attributes:
        shape: The numbers of stabilizers, features and rounds.
        places: Where the stabilizers are, shape (stabilizers, 2).
        rounds: Each detector's round.
    """

    def __init__(self, model: stim.DetectorErrorModel, hints: Hints) -> None:
        detectors, observables = model.num_detectors, model.num_observables
        coordinates = positions(model)
        if not detectors or np.isnan(coordinates).any():
            raise Skip("needs coordinates for every detector, and this model lacks them")
        stabilizers, self.rounds = ranks(coordinates[:, :2]), ranks(coordinates[:, 2])
        self.places = np.unique(coordinates[:, :2], axis=0)

        errors = [] if hints == "none" else mechanisms.errors_of(model)
        if mechanisms.hyperedges(errors):
            note("runs without hints, since matching cannot represent this model's errors")
            errors = []
        errors = mechanisms.as_edges(errors)
        priors = mechanisms.merged(e._replace(whole=part) for e in errors for part in e.parts)
        edges = list(priors)
        self._priors = np.array(list(priors.values()), np.float32)[:, None]
        self._flips = mechanisms.incidence([edge.observables for edge in edges], observables)
        self._beliefs = Beliefs(errors, edges, detectors) if edges and hints != "matching" else None
        self._match = (
            Matching(edges, detectors, observables) if edges and hints != "beliefs" else None
        )

        # Rows of the table that a call stacks, whose last row is all zeros.
        own = _slots([frozenset([k]) for k in range(detectors)], stabilizers, self.rounds)
        slots = _slots([edge.detectors for edge in edges], stabilizers, self.rounds)
        starts = detectors + len(edges) * np.arange(3)
        self._rows = np.hstack([own, *(np.where(slots < 0, -1, slots + s) for s in starts)])
        self.shape = self._rows.shape

    def __call__(self, detections: NDArray[np.uint8]) -> Evidence:
        fired = unpack(detections, len(self.rounds)).T
        zeros: NDArray[np.float32] = np.zeros(len(detections), np.float32)
        chances = self._beliefs(fired) if self._beliefs else self._priors + zeros
        chances = chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        best = rival = np.zeros(chances.shape, bool)
        gap = zeros
        if self._match:
            best, rival, gap = self._match(fired, np.log((1 - chances) / chances))
        gap = gap.clip(0, _LARGEST_GAP)  # by the edges' odds, and next by their chances
        gaps = np.array([gap, (np.log(chances) * (best.astype(np.float32) - rival)).sum(axis=0)])

        doubt = 2 * np.sqrt(np.abs(best - chances))
        logical_error = (best ^ rival) * (4 / (2 + gap))
        table = np.concatenate([fired, best, doubt, logical_error, zeros[None]], dtype=np.float32)
        answer = (self._flips @ best.view(np.uint8) & 1).T.astype(bool)
        return Evidence(table[self._rows], answer, gaps)


def _slots(
    groups: Sequence[frozenset[int]], stabilizers: NDArray[np.intp], rounds: NDArray[np.intp]
) -> NDArray[np.intp]:
    """Files each group of detectors under its last one. Shape (stabilizers, slots, rounds).

    Groups of one shape get the same slot in every round. An empty slot holds −1.
    """
    shapes: dict[int, dict[object, int]] = defaultdict(dict)
    filed: dict[tuple[int, int, int], int] = {}
    for index, group in enumerate(groups):
        *others, (time, site) = sorted((int(rounds[k]), int(stabilizers[k])) for k in group)
        shape: tuple[object, ...] = tuple((time - t, s) for t, s in others)
        while (site, shapes[site].setdefault(shape, len(shapes[site])), time) in filed:
            shape += ("again",)  # detectors may share their coordinates
        filed[site, shapes[site][shape], time] = index
    most = max(map(len, shapes.values()), default=0)
    slots = np.full((stabilizers.max() + 1, most, rounds.max() + 1), -1)
    for place, index in filed.items():
        slots[place] = index
    return slots
