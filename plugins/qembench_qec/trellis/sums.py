"""A whole model's answer, from a sum over each of its sectors."""

import heapq
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
import stim
from numpy.typing import NDArray

from qembench.decoding import Prediction, unpack
from qembench_qec.dem import mechanisms
from qembench_qec.dem.coordinates import positions
from qembench_qec.trellis.plan import Sector, narrowest_order, sectors

_LISTED = 256  # outcomes of the whole model


class Outcomes(NamedTuple):
    """A sector's likeliest outcomes for each shot, best first.

    Attributes:
        flips: Shape (shots, outcomes, observables).
        chances: Shape (shots, outcomes). All are 0 where no explanation was found.
        unsettled: The shots on which the search ended in doubt of its own sums.
    """

    flips: NDArray[np.bool_]
    chances: NDArray[np.float64]
    unsettled: Sequence[int] = ()

    @classmethod
    def of(cls, flips: NDArray[np.bool_], logs: NDArray[np.float64]) -> Self:
        order = np.argsort(-logs, axis=1, kind="stable")
        weights = np.exp(logs - logs.max(axis=1, keepdims=True).clip(-1e300))
        chances = weights / weights.sum(axis=1, keepdims=True).clip(1)
        rows = np.arange(len(logs))[:, None]
        return cls(flips[rows, order], chances[rows, order])


Summing = Callable[[NDArray[np.bool_]], Outcomes]


class Sums:
    """Sectors that flip no observable are never summed."""

    def __init__(
        self,
        model: stim.DetectorErrorModel,
        summing: Callable[[Sector, NDArray[np.intp]], Summing],
    ) -> None:
        errors, always = mechanisms.below_one_half(mechanisms.errors_of(model))
        self._fired = np.isin(np.arange(model.num_detectors), list(always.detectors))
        self._flipped = np.isin(np.arange(model.num_observables), list(always.observables))
        places = positions(model)
        self._parts = [
            (sector, summing(sector, narrowest_order(sector, places)))
            for sector in sectors(mechanisms.merged(errors), len(self._fired), len(self._flipped))
            if len(sector.observables)
        ]

    def predict(self, detections: NDArray[np.uint8]) -> Prediction:
        flips, confidence = np.tile(self._flipped, (len(detections), 1)), np.ones(len(detections))
        unsettled: set[int] = set()
        for observables, outcomes in self._outcomes(detections):
            unsettled.update(outcomes.unsettled)
            flips[:, observables] ^= outcomes.flips[:, 0]
            confidence *= outcomes.chances[:, 0]
        counts = {"ran_out": np.count_nonzero(confidence == 0), "unsettled": len(unsettled)}
        return Prediction(flips, confidence=confidence, counts=counts)

    def marginals(self, detections: NDArray[np.uint8]) -> NDArray[np.float64]:
        """The chance that each observable flipped, shape (shots, observables)."""
        chances = np.zeros((len(detections), len(self._flipped)))
        for observables, outcomes in self._outcomes(detections):
            chances[:, observables] = 0.5 + np.einsum(
                "sko,sk->so", outcomes.flips - 0.5, outcomes.chances
            )
        return np.where(self._flipped, 1 - chances, chances).clip(0, 1)

    def chances(self, detections: NDArray[np.uint8]) -> list[dict[int, float]]:
        """For each shot, the chance of each outcome that was found. Bit k is observable k."""
        shots = [{_number(np.flatnonzero(self._flipped)): 1.0} for _ in detections]
        for observables, outcomes in self._outcomes(detections):
            for shot, (flips, chances) in enumerate(zip(*outcomes[:2], strict=True)):
                own = {_number(observables[f]): c for f, c in zip(flips, chances, strict=True) if c}
                joint = [(p * q, a ^ b) for a, p in shots[shot].items() for b, q in own.items()]
                shots[shot] = {number: float(p) for p, number in heapq.nlargest(_LISTED, joint)}
        return shots

    def _outcomes(self, detections: NDArray[np.uint8]) -> list[tuple[NDArray[np.intp], Outcomes]]:
        fired = unpack(detections, len(self._fired)) ^ self._fired
        return [(each.observables, summing(each.events(fired))) for each, summing in self._parts]


def _number(bits: NDArray[np.intp]) -> int:
    return sum(1 << bit for bit in bits.tolist())
