"""The exact probability of each single error, by the forward-backward algorithm on a trellis."""

import itertools

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench_qec.trellis.components import Component
from qembench_qec.trellis.decoder import Outcomes
from qembench_qec.trellis.plan import NO_LINK, Plan, make_plan

_MAX_STATE_BITS = 12
_MAX_WEIGHTS_IN_MEMORY = 2**22


class MarginalDecision:
    """Solves a component by flipping each observable that is likelier flipped than not.

    No two errors of the component may flip the same observable.
    """

    def __init__(self, component: Component, order: NDArray[np.intp]) -> None:
        without_observables = component._replace(
            observables=component.observables[:0], logicals=component.logicals[:0]
        )
        self._plan = make_plan(without_observables, order)
        self._logicals = component.logicals[:, self._plan.errors]
        if self._plan.width > _MAX_STATE_BITS:
            raise Skip(
                f"the exact sum needs 2^{self._plan.width} states here, "
                f"and takes up to 2^{_MAX_STATE_BITS}"
            )

    def __call__(self, fired: NDArray[np.bool_]) -> Outcomes:
        weights_per_shot = len(self._plan.odds) * 2**self._plan.width
        batch_size = max(_MAX_WEIGHTS_IN_MEMORY // weights_per_shot, 1)
        batches = np.split(fired, range(batch_size, len(fired), batch_size))
        error_probabilities = np.hstack([marginals(self._plan, batch) for batch in batches])
        flip_probabilities = (self._logicals @ error_probabilities).T
        return Outcomes(flip_probabilities[:, None] > 0.5, np.ones((len(fired), 1)))


def marginals(plan: Plan, fired: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Give the probability of each error, shape (errors, shots), in the plan's order of errors."""
    states = np.arange(2**plan.width)
    flipped_states = states ^ plan.masks[:, :1].astype(np.int64)  # shape (errors, states)
    closing_links = [
        [link for link in range(start, stop) if plan.later[link] == NO_LINK]
        for start, stop in itertools.pairwise(plan.starts)
    ]

    # Weights have shape (states, shots).
    def flip_if_fired(weights: NDArray[np.float64], link: int) -> NDArray[np.float64]:
        flipped = weights[states ^ (1 << plan.slots[link])]
        return np.where(fired[:, plan.detectors[link]], flipped, weights)

    def keep_explained(weights: NDArray[np.float64], link: int) -> NDArray[np.float64]:
        explained = (states >> plan.slots[link]) & 1 == 0
        weights = weights * explained[:, None]
        return weights / weights.sum(axis=0).clip(min=1e-300)

    # Forward: the weight of each state before each error.
    zero_state = np.outer(states == 0, np.ones(len(fired)))
    forward = [zero_state]
    for error, odds in enumerate(plan.odds):
        weights = forward[-1] + odds * forward[-1][flipped_states[error]]
        for link in closing_links[error]:
            weights = keep_explained(flip_if_fired(weights, link), link)
        forward.append(weights)

    # Backward: the weight of all the ways to finish from each state.
    backward = zero_state
    probabilities = np.empty((len(plan.odds), len(fired)))
    for error in reversed(range(len(plan.odds))):
        for link in closing_links[error]:
            backward = flip_if_fired(keep_explained(backward, link), link)
        with_error = plan.odds[error] * backward[flipped_states[error]]
        backward = backward + with_error
        weight_with_error = (forward[error] * with_error).sum(axis=0)
        total_weight = (forward[error] * backward).sum(axis=0)
        probabilities[error] = weight_with_error / total_weight.clip(min=1e-300)
    return probabilities
