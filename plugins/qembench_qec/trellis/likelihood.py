"""Refits a model's probabilities to recorded syndromes, by expectation maximisation."""

import numba
import numpy as np
import stim
from numpy.typing import NDArray

from qembench.decoding import unpack
from qembench_qec.dem import mechanisms
from qembench_qec.dem.coordinates import positions
from qembench_qec.trellis.beam_pass import NONE, Found, Trace, empty_trace, sweep
from qembench_qec.trellis.heuristic import beliefs, outlook
from qembench_qec.trellis.plan import Plan, Sector, narrowest_order, plan, sectors
from qembench_qec.trellis.search import LANES

VERSION = 1  # of the results, which are kept beside the rows
_STEPS = 4
_BEAM, _GAP = 32, 14.0
_PRIOR_EVENTS = 30  # the given probability counts as much as seeing an error this often
_MOST_WORK = 6e7  # errors × shots in a step


def refitted(
    model: stim.DetectorErrorModel, detections: NDArray[np.uint8]
) -> stim.DetectorErrorModel:
    """The same errors, with probabilities under which these shots are likelier.

    Steps take turns in direction, so that pruning favours no errors. No label is used.
    """
    errors, fired = mechanisms.errors_of(model), unpack(detections, model.num_detectors)
    given = mechanisms.merged(errors)
    if max(given.values(), default=1) >= 0.5:
        return model
    new, places = dict(given), positions(model)
    batch = min(max(int(_MOST_WORK / len(given)), 1), len(fired))
    seen = {s._replace(observables=frozenset()): 0.0 for s in given}
    for symptom, chance in given.items():  # syndromes cannot tell apart errors that fire alike
        seen[symptom._replace(observables=frozenset())] += chance
    for sector in sectors(seen, model.num_detectors, 0):
        order, events = narrowest_order(sector, places), sector.events(fired)
        prior = chances = sector.odds / (1 + sector.odds)
        counts: NDArray[np.float64] = np.zeros(len(prior))
        used = 0.0
        for step in range(_STEPS):
            sector = sector._replace(odds=chances / (1 - chances))
            shots = events.take(step * batch + np.arange(batch), axis=0, mode="wrap")
            seen_now, explained = expected_errors(sector, order[:: (-1) ** step], shots)
            older = 1 - batch / len(fired)  # earlier steps count for as far as they saw other shots
            counts, used = older * counts + seen_now, older * used + explained
            chances = ((counts + _PRIOR_EVENTS) / (used + _PRIOR_EVENTS / prior)).clip(max=0.49)
        new |= zip(sector.symptoms, chances, strict=True)

    def factor(error: mechanisms.Error) -> float:
        own = error.whole._replace(observables=frozenset())
        return new[own] / seen[own] if own.detectors else 1.0

    return mechanisms.with_errors(
        model, (e._replace(probability=e.probability * factor(e)) for e in errors)
    )


def expected_errors(
    sector: Sector, order: NDArray[np.intp], fired: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], int]:
    """How often each error happened, given the shots; and how many of those had an explanation."""
    steps, used = plan(sector, order), 0
    counts, trace = np.zeros(len(sector.odds)), empty_trace(2 * _BEAM * len(sector.odds), _BEAM)
    found = Found(np.zeros((1, 1, 1), np.uint64), np.full((1, 1), NONE))
    for block in np.split(fired, range(LANES, len(fired), LANES)):
        ahead = outlook(steps, beliefs(sector, block), fired.shape[1])
        for shot, odds in zip(block[:, None], ahead[:, None], strict=True):
            (log,) = sweep(steps, shot, odds, _BEAM, _GAP, 0, found, trace)
            if log > NONE and trace.taken[0] <= len(trace.steps):
                _add_posteriors(steps, trace, counts)
                used += 1
    return counts, used


@numba.njit(cache=True, error_model="numpy")
def _add_posteriors(plan: Plan, trace: Trace, counts: NDArray[np.float64]) -> None:
    """The forward-backward algorithm, on the steps that were taken.

    Going back, `shares` holds the chance that the true errors led through each state.
    """
    steps = trace.steps[: trace.taken[0]]
    logs, shares = np.full(len(steps) + 1, -np.inf), np.zeros(len(steps) + 1)
    moved, parts, log_odds = np.empty(len(steps)), np.empty(len(steps)), np.log(plan.odds)
    edges = np.searchsorted(steps[:, 0], np.arange(len(plan.odds) + 1))
    logs[0] = 0
    for error in range(len(plan.odds)):  # an error's steps all start from the weights before it
        for k in range(edges[error], edges[error + 1]):
            parts[k] = logs[steps[k, 1]] + log_odds[error]
        for k in range(edges[error], edges[error + 1]):
            logs[steps[k, 2]] = np.logaddexp(logs[steps[k, 2]], parts[k])
            parts[k] = np.exp(parts[k] - logs[steps[k, 2]])
    ends = trace.ends[: np.argmax(trace.ends < 0)]
    shares[ends] = np.exp(logs[ends] - logs[ends].max())
    shares /= shares.sum()
    for error in range(len(plan.odds) - 1, -1, -1):
        for k in range(edges[error], edges[error + 1]):
            moved[k] = shares[steps[k, 2]] * parts[k]
        for k in range(edges[error], edges[error + 1]):
            shares[steps[k, 2]] -= moved[k]
            shares[steps[k, 1]] += moved[k]
            counts[plan.errors[error]] += moved[k]
