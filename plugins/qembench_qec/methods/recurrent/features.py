"""Computes the recurrent network's input, for each stabilizer and round of a shot.

A stabilizer's features are its detection event and the hints about the matching graph's edges that
end there: whether matching chose each, how doubtful that is, and whether the best matching of
another logical outcome differs there.
"""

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
from qembench_qec.methods.recurrent.beliefs import BeliefPropagation
from qembench_qec.methods.recurrent.matching import Matching

Hints = Literal["all", "beliefs", "matching", "none"]

_MIN_PROBABILITY = 1e-5  # keeps the edges' weights finite
_MAX_GAP = 30
_EDGE_FEATURES = 3
_EMPTY = -1


class Features(NamedTuple):
    """The network's input for a batch of shots.

    Attributes:
        values: Shape (stabilizers, features, rounds, shots).
        answer: Matching's own prediction, shape (shots, observables).
        margins: How far the best matching leads the best of another outcome, shape (2, shots).
            The first row is in the edges' log odds, and the second in their log probabilities.
    """

    values: NDArray[np.float32]
    answer: NDArray[np.bool_]
    margins: NDArray[np.float32]


class FeatureExtractor:
    """Turns bit-packed detection events into `Features`.

    Attributes:
        shape: The numbers of stabilizers, features and rounds.
        stabilizer_positions: Shape (stabilizers, 2).
    """

    def __init__(self, model: stim.DetectorErrorModel, hints: Hints) -> None:
        detectors, observables = model.num_detectors, model.num_observables
        coordinates = positions(model)
        if not detectors or np.isnan(coordinates).any():
            raise Skip("needs coordinates for every detector, and this model lacks them")
        self._num_detectors = detectors
        self.stabilizer_positions = np.unique(coordinates[:, :2], axis=0)

        # The matching graph, which has no edges if there are to be no hints.
        errors = [] if hints == "none" else mechanisms.errors_of(model)
        if mechanisms.hyperedges(errors):
            note("runs without hints, since matching cannot represent this model's errors")
            errors = []
        errors = mechanisms.as_edges(errors)
        priors = mechanisms.merged(
            error._replace(whole=edge) for error in errors for edge in error.parts
        )
        edges = list(priors)
        self._edge_priors = np.array(list(priors.values()), np.float32)[:, None]
        self._edge_flips = mechanisms.incidence([edge.observables for edge in edges], observables)
        self._beliefs = None
        self._matching = None
        if edges and hints != "matching":
            self._beliefs = BeliefPropagation(errors, edges, detectors)
        if edges and hints != "beliefs":
            self._matching = Matching(edges, detectors, observables)

        # A call stacks a table: a row for each detector, then a block of rows for each feature of
        # the edges, then a row of zeros, which the index `_EMPTY` selects.
        stabilizers, rounds = ranks(coordinates[:, :2]), ranks(coordinates[:, 2])
        detector_slots = _slots([frozenset([k]) for k in range(detectors)], stabilizers, rounds)
        edge_slots = _slots([edge.detectors for edge in edges], stabilizers, rounds)
        blocks = [detector_slots]
        for feature in range(_EDGE_FEATURES):
            first_row = detectors + feature * len(edges)
            blocks.append(np.where(edge_slots == _EMPTY, _EMPTY, first_row + edge_slots))
        self._table_rows = np.hstack(blocks)
        self.shape = self._table_rows.shape

    def __call__(self, detections: NDArray[np.uint8]) -> Features:
        # Here, arrays of detectors and of edges have shots as their last axis.
        fired = unpack(detections, self._num_detectors).T
        zeros: NDArray[np.float32] = np.zeros(len(detections), np.float32)
        probabilities = self._beliefs(fired) if self._beliefs else self._edge_priors + zeros
        probabilities = probabilities.clip(_MIN_PROBABILITY, 1 - _MIN_PROBABILITY)

        best = rival = np.zeros(probabilities.shape, bool)
        gap = zeros
        if self._matching:
            best, rival, gap = self._matching(fired, np.log((1 - probabilities) / probabilities))
        gap = gap.clip(0, _MAX_GAP)
        log_probability_gap = (np.log(probabilities) * (best.astype(np.float32) - rival)).sum(
            axis=0
        )
        answer = (self._edge_flips @ best.view(np.uint8)) % 2

        # Both are scaled to lie between 0 and 2.
        doubt = 2 * np.sqrt(np.abs(best - probabilities))
        rival_differs = (best ^ rival) * (4 / (2 + gap))
        table = np.concatenate([fired, best, doubt, rival_differs, zeros[None]], dtype=np.float32)
        margins = np.array([gap, log_probability_gap])
        return Features(table[self._table_rows], answer.T.astype(bool), margins)


def _slots(
    groups: Sequence[frozenset[int]], stabilizers: NDArray[np.intp], rounds: NDArray[np.intp]
) -> NDArray[np.intp]:
    """Assign each group of detectors, such as an edge, to a slot of its last detector.

    Groups that differ only by a shift in time get the same slot, so that a slot means the same in
    every round. The result holds each group's index, or `_EMPTY`, and has the shape (stabilizers,
    slots, rounds).

    Args:
        stabilizers, rounds: Those of each detector.
    """
    slot_of_pattern: dict[int, dict[object, int]] = defaultdict(dict)  # for each stabilizer
    assigned: dict[tuple[int, int, int], int] = {}
    for index, group in enumerate(groups):
        *earlier, (time, stabilizer) = sorted((int(rounds[k]), int(stabilizers[k])) for k in group)
        pattern: tuple[object, ...] = tuple((time - t, other) for t, other in earlier)
        known = slot_of_pattern[stabilizer]
        slot = known.setdefault(pattern, len(known))
        while (stabilizer, slot, time) in assigned:  # detectors may share their coordinates
            pattern += ("again",)
            slot = known.setdefault(pattern, len(known))
        assigned[stabilizer, slot, time] = index

    num_slots = max(map(len, slot_of_pattern.values()), default=0)
    slots = np.full((stabilizers.max() + 1, num_slots, rounds.max() + 1), _EMPTY)
    for place, index in assigned.items():
        slots[place] = index
    return slots
