"""Decodes a whole error model, by joining the answers of its independent components."""

import heapq
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
import stim
from numpy.typing import NDArray

from qembench.decoding import Prediction, unpack
from qembench_qec.dem import mechanisms
from qembench_qec.dem.coordinates import positions
from qembench_qec.trellis.components import Component, components
from qembench_qec.trellis.plan import narrowest_order

_MAX_LISTED_OUTCOMES = 256


class Outcomes(NamedTuple):
    """A component's likeliest logical outcomes for each shot, best first.

    Attributes:
        flips: The observables that each outcome flips, shape (shots, outcomes, observables).
        probabilities: Shape (shots, outcomes). All are 0 for a shot with no explanation.
        unsettled: The shots on which the widest forward and backward passes still disagreed.
    """

    flips: NDArray[np.bool_]
    probabilities: NDArray[np.float64]
    unsettled: Sequence[int] = ()

    @classmethod
    def from_log_weights(cls, flips: NDArray[np.bool_], log_weights: NDArray[np.float64]) -> Self:
        """Normalise and sort log weights of shape (shots, outcomes), which may be −∞."""
        # The two clips make a shot with no explanation come out as zeros, not as NaN.
        best = log_weights.max(axis=1, keepdims=True).clip(min=-1e300)
        weights = np.exp(log_weights - best)
        probabilities = weights / weights.sum(axis=1, keepdims=True).clip(min=1)
        shots = np.arange(len(log_weights))[:, None]
        order = np.argsort(-log_weights, axis=1, kind="stable")
        return cls(flips[shots, order], probabilities[shots, order])


ComponentSolver = Callable[[NDArray[np.bool_]], Outcomes]
"""Decodes one component, from its detection events of shape (shots, detectors)."""


class TrellisDecoder:
    """Decodes each component that flips an observable, and combines their outcomes.

    Args:
        make_solver: Given a component and the order of its detectors, returns its solver.

    Its methods take bit-packed detection events, uint8 of shape (shots, bytes).
    """

    def __init__(
        self,
        model: stim.DetectorErrorModel,
        make_solver: Callable[[Component, NDArray[np.intp]], ComponentSolver],
    ) -> None:
        errors, always = mechanisms.below_one_half(mechanisms.errors_of(model))
        self._always_fired = np.isin(np.arange(model.num_detectors), list(always.detectors))
        self._always_flipped = np.isin(np.arange(model.num_observables), list(always.observables))

        coordinates = positions(model)
        probabilities = mechanisms.merged(errors)
        self._solvers = [
            (component, make_solver(component, narrowest_order(component, coordinates)))
            for component in components(probabilities, model.num_detectors, model.num_observables)
            if len(component.observables)
        ]

    def predict(self, detections: NDArray[np.uint8]) -> Prediction:
        """Give each shot's likeliest outcome, with its probability as the confidence."""
        flips = np.tile(self._always_flipped, (len(detections), 1))
        confidence = np.ones(len(detections))
        unsettled: set[int] = set()
        for observables, outcomes in self._solve(detections):
            unsettled.update(outcomes.unsettled)
            flips[:, observables] ^= outcomes.flips[:, 0]
            confidence *= outcomes.probabilities[:, 0]
        counts = {"ran_out": np.count_nonzero(confidence == 0), "unsettled": len(unsettled)}
        return Prediction(flips, confidence=confidence, counts=counts)

    def marginals(self, detections: NDArray[np.uint8]) -> NDArray[np.float64]:
        """Give the probability that each observable flipped, shape (shots, observables)."""
        flipped = np.zeros((len(detections), len(self._always_flipped)))
        for observables, outcomes in self._solve(detections):
            # Measured from ½, so that a shot with no explanation gets ½.
            excess = np.einsum("sko,sk->so", outcomes.flips - 0.5, outcomes.probabilities)
            flipped[:, observables] = 0.5 + excess
        return np.where(self._always_flipped, 1 - flipped, flipped).clip(0, 1)

    def chances(self, detections: NDArray[np.uint8]) -> list[dict[int, float]]:
        """Give, for each shot, the probability of each outcome found. Bit k is observable k."""
        baseline = _bit_mask(np.flatnonzero(self._always_flipped))
        distributions = [{baseline: 1.0} for _ in detections]
        for observables, outcomes in self._solve(detections):
            for shot in range(len(detections)):
                listed = zip(outcomes.flips[shot], outcomes.probabilities[shot], strict=True)
                in_component = {_bit_mask(observables[flips]): p for flips, p in listed if p}
                distributions[shot] = _joint(distributions[shot], in_component)
        return distributions

    def _solve(self, detections: NDArray[np.uint8]) -> list[tuple[NDArray[np.intp], Outcomes]]:
        """Give each component's observables and outcomes."""
        fired = unpack(detections, len(self._always_fired)) ^ self._always_fired
        return [
            (component.observables, solver(component.events(fired)))
            for component, solver in self._solvers
        ]


def _joint(first: dict[int, float], second: dict[int, float]) -> dict[int, float]:
    """Combine two independent distributions of outcomes, and keep the likeliest."""
    pairs = [(p * q, a ^ b) for a, p in first.items() for b, q in second.items()]
    return {outcome: float(p) for p, outcome in heapq.nlargest(_MAX_LISTED_OUTCOMES, pairs)}


def _bit_mask(bits: NDArray[np.intp]) -> int:
    return sum(1 << bit for bit in bits.tolist())
