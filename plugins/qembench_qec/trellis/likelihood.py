"""Fits an error model's probabilities to recorded detection events, by expectation maximisation."""

from collections import defaultdict

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import cached_njit
from qembench.decoding import unpack
from qembench_qec.dem import mechanisms
from qembench_qec.dem.coordinates import positions
from qembench_qec.dem.mechanisms import Symptom
from qembench_qec.trellis.beam_pass import NOT_FOUND, BestOutcomes, Trace, beam_pass
from qembench_qec.trellis.components import Component, components
from qembench_qec.trellis.heuristic import later_odds, link_biases
from qembench_qec.trellis.plan import Plan, make_plan, narrowest_order
from qembench_qec.trellis.search import BLOCK_SHOTS

_ITERATIONS = 4
_BEAM = 32
_GAP = 14.0
_PRIOR_EVENTS = 30  # the given probability counts as much as seeing an error this often
_MAX_WORK = 6e7  # errors × shots in one iteration; a large model gets a part of the shots in each
_MAX_PROBABILITY = 0.49


def refitted(
    model: stim.DetectorErrorModel, detections: NDArray[np.uint8]
) -> stim.DetectorErrorModel:
    """Return the same errors, with probabilities under which these shots are likelier.

    It uses no observable. A model with an error of probability ½ or more is returned as it is.

    Args:
        detections: Bit-packed detection events, shape (shots, bytes).
    """
    errors = mechanisms.errors_of(model)
    given = mechanisms.merged(errors)
    if max(given.values(), default=1) >= 0.5:
        return model
    fired = unpack(detections, model.num_detectors)
    batch_size = min(max(int(_MAX_WORK / len(given)), 1), len(fired))

    # Detection events cannot tell apart errors that fire the same detectors, so these are fitted
    # as one, and then scaled by the same factor.
    before: dict[Symptom, float] = defaultdict(float)
    for symptom, probability in given.items():
        before[_detectors_only(symptom)] += probability

    after: dict[Symptom, float] = {}
    coordinates = positions(model)
    for component in components(before, model.num_detectors, 0):
        order = narrowest_order(component, coordinates)
        fitted = _fit_component(component, order, component.events(fired), batch_size)
        after.update(zip(component.symptoms, fitted, strict=True))

    def rescaled(error: mechanisms.Error) -> mechanisms.Error:
        symptom = _detectors_only(error.whole)
        if not symptom.detectors:
            return error
        return error._replace(probability=error.probability * (after[symptom] / before[symptom]))

    return mechanisms.with_errors(model, map(rescaled, errors))


def _detectors_only(symptom: Symptom) -> Symptom:
    return symptom._replace(observables=frozenset())


def _fit_component(
    component: Component, order: NDArray[np.intp], fired: NDArray[np.bool_], batch_size: int
) -> NDArray[np.float64]:
    """Fit the probability of each of a component's errors."""
    prior = component.odds / (1 + component.odds)
    probabilities = prior
    error_counts: NDArray[np.float64] = np.zeros(len(prior))
    shot_count = 0.0
    carried_over = 1 - batch_size / len(fired)  # earlier batches count as far as they differ
    for iteration in range(_ITERATIONS):
        # Expectation. The direction alternates, so that pruning favours no end of the circuit.
        component = component._replace(odds=probabilities / (1 - probabilities))
        batch = fired.take(iteration * batch_size + np.arange(batch_size), axis=0, mode="wrap")
        directed_order = order if iteration % 2 == 0 else order[::-1]
        new_counts, explained_shots = expected_errors(component, directed_order, batch)
        error_counts = carried_over * error_counts + new_counts
        shot_count = carried_over * shot_count + explained_shots

        # Maximisation, drawn toward the given probabilities.
        probabilities = (error_counts + _PRIOR_EVENTS) / (shot_count + _PRIOR_EVENTS / prior)
        probabilities = probabilities.clip(max=_MAX_PROBABILITY)
    return probabilities


def expected_errors(
    component: Component, order: NDArray[np.intp], fired: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], int]:
    """Sum each error's posterior probability over the shots.

    Returns those sums and the number of shots in them. A shot is left out if the pass finds no
    explanation for it, or overflows its trace.
    """
    plan = make_plan(component, order)
    trace = Trace.with_room_for(transitions=2 * _BEAM * len(component.odds), beam=_BEAM)
    unused_outcomes = BestOutcomes.empty(shots=1, outcomes=1, words=1)
    counts = np.zeros(len(component.odds))
    explained_shots = 0
    for block in np.split(fired, range(BLOCK_SHOTS, len(fired), BLOCK_SHOTS)):
        heuristic = later_odds(plan, link_biases(component, block), fired.shape[1])
        for shot, odds in zip(block[:, None], heuristic[:, None], strict=True):
            (log_weight,) = beam_pass(plan, shot, odds, _BEAM, _GAP, 0, unused_outcomes, trace)
            if log_weight > NOT_FOUND and trace.length[0] <= len(trace.transitions):
                _add_posteriors(plan, trace, counts)
                explained_shots += 1
    return counts, explained_shots


@cached_njit(error_model="numpy")
def _add_posteriors(plan: Plan, trace: Trace, counts: NDArray[np.float64]) -> None:
    """Add each error's posterior probability to `counts`, by the forward-backward algorithm.

    All the transitions of one error happen at once. So each direction first reads the values for
    all of them, and only then writes.
    """
    transitions = trace.transitions[: trace.length[0]]
    parents, children = transitions[:, 1], transitions[:, 2]
    starts = np.searchsorted(transitions[:, 0], np.arange(len(plan.odds) + 1))
    log_odds = np.log(plan.odds)

    # Forward: each state's log weight, and each transition's share of its child's weight.
    log_weights = np.full(len(transitions) + 1, -np.inf)
    log_weights[0] = 0
    log_inflow = np.empty(len(transitions))
    shares = np.empty(len(transitions))
    for error in range(len(plan.odds)):
        for k in range(starts[error], starts[error + 1]):
            log_inflow[k] = log_weights[parents[k]] + log_odds[error]
        for k in range(starts[error], starts[error + 1]):
            log_weights[children[k]] = np.logaddexp(log_weights[children[k]], log_inflow[k])
            shares[k] = np.exp(log_inflow[k] - log_weights[children[k]])

    # Backward: the probability that the true errors led through each state and transition.
    final_states = trace.final_states[: np.argmax(trace.final_states < 0)]
    final_log_weights = log_weights[final_states]
    through_state = np.zeros(len(transitions) + 1)
    through_state[final_states] = np.exp(final_log_weights - final_log_weights.max())
    through_state /= through_state.sum()
    through_transition = np.empty(len(transitions))
    for error in range(len(plan.odds) - 1, -1, -1):
        for k in range(starts[error], starts[error + 1]):
            through_transition[k] = through_state[children[k]] * shares[k]
        for k in range(starts[error], starts[error + 1]):
            through_state[children[k]] -= through_transition[k]
            through_state[parents[k]] += through_transition[k]
            counts[plan.errors[error]] += through_transition[k]
