"""Finds short logical errors of an error model, and bounds its distance.

A logical error is a set of faults that fires no detector but flips an observable. The distance is
the fewest faults in one.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import stim
from scipy.sparse import block_array, coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from qembench.decoding._splitting.faults import ERROR_LINE, FaultModel

_SEARCHES = 4
_RESULTS_PER_SEARCH = 2
# After its first logical error, a search goes on to this many times the faults that it has taken.
_OVERRUN = 3
_COST_SPREAD = 0.1  # breaks ties between faults at random
_MOST_SETS = 100_000  # of one size, which take a fraction of a second to list


def short_logical_errors(model: FaultModel, rng: np.random.Generator) -> list[list[int]]:
    """Search for a few short logical errors. Neighbours in each are close together in the code.

    This is information-set decoding. A search orders the faults by their distance from one that
    flips an observable, with those that fire few detectors first, and eliminates them in
    turn. In a matching graph, that builds a tree of shortest paths.
    """
    starts = np.flatnonzero(np.diff(model.observables.indptr))
    degrees = np.diff(model.detectors.indptr)
    logical_errors = []
    for _ in range(_SEARCHES if len(starts) else 0):
        costs = (degrees**2 + 1) * (1 + _COST_SPREAD * rng.random(len(model)))
        start = starts[np.argmin(costs[starts] * rng.exponential(size=len(starts)))]
        # A node for each fault, and then for each detector. Reaching a fault has its cost.
        graph = block_array([[None, model.detectors], [model.detectors.T * costs, None]])
        distances = dijkstra(graph.tocsr(), indices=start)[: len(model)]
        order = np.argsort(distances)[: np.isfinite(distances).sum()].tolist()
        logical_errors += heapq.nsmallest(_RESULTS_PER_SEARCH, _eliminate(model, order), len)
    return logical_errors


def _eliminate(model: FaultModel, order: Sequence[int]) -> Iterator[list[int]]:
    """Yield the logical errors that a fault makes with the independent faults before it."""
    independent: list[int] = []
    # For its highest detector, a sum of those faults: its detectors, observables and terms.
    pivots: dict[int, tuple[int, int, int]] = {}
    last_position = len(order)
    for position, fault in enumerate(order):
        if position > last_position:
            return
        detectors = sum(1 << k for k in model.fired_by(fault))
        observables = sum(1 << k for k in model.flipped_by(fault))
        terms = 0
        while pivot := pivots.get(detectors.bit_length()):
            detectors ^= pivot[0]
            observables ^= pivot[1]
            terms ^= pivot[2]
        if detectors:
            pivots[detectors.bit_length()] = detectors, observables, terms | 1 << len(independent)
            independent.append(fault)
        elif observables:
            last_position = min(last_position, _OVERRUN * position)
            yield [*(independent[k] for k in _ones(terms)), fault]


def _ones(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def is_shortest(model: FaultModel, length: int) -> bool:
    """Return whether listing small sets of faults proves that no logical error is below `length`.

    A shorter one would have two halves that fire the same detectors, and flip different
    observables. This needs no matching graph, but gives up if there are too many such halves.
    """
    largest_half = length // 2
    if any(math.comb(len(model), size) > _MOST_SETS for size in range(1, largest_half + 1)):
        return False
    # For each set of detectors, the observables and the size of the smallest set that fires it.
    smallest: dict[frozenset[int], tuple[frozenset[int], int]] = {}
    for size in range(largest_half + 1):
        for faults in combinations(range(len(model)), size):
            detectors = observables = frozenset[int]()
            for fault in faults:
                detectors ^= model.fired_by(fault)
                observables ^= model.flipped_by(fault)
            other_observables, other_size = smallest.setdefault(detectors, (observables, size))
            if observables != other_observables and size + other_size < length:
                return False
    return True


def least_distance(model: stim.DetectorErrorModel) -> int:
    """Return a number that the distance is proved to reach.

    Ignoring detectors can only shorten logical errors. So this keeps only the detectors that the
    parts of decomposed errors connect to an observable. If no error fires more than two of those,
    the shortest logical error is a path in a graph, which stim finds exactly.
    """
    errors = [
        [part.split() for part in targets.split("^")]
        for probability, targets in ERROR_LINE.findall(str(model.flattened()))
        if 0 < float(probability) < 1
    ]
    ignored = _unconnected_detectors([part for parts in errors for part in parts], model)
    lines = set()
    for parts in errors:
        targets: set[str] = set()
        for target in (target for part in parts for target in part if target not in ignored):
            targets ^= {target}
        if sum(target.startswith("D") for target in targets) > 2:
            return 1
        lines.add(f"error(0.1) {' '.join(sorted(targets))}")
    try:
        return len(stim.DetectorErrorModel("\n".join(lines)).shortest_graphlike_error())
    except ValueError:  # there is no logical error
        return 1


def _unconnected_detectors(parts: list[list[str]], model: stim.DetectorErrorModel) -> set[str]:
    """Name the detectors that no chain of parts connects to an observable."""
    observables = model.num_detectors  # one extra node stands for all of them
    nodes = [[int(t[1:]) if t.startswith("D") else observables for t in part] for part in parts]
    links = np.array([(part[0], node) for part in nodes for node in part], int).reshape(-1, 2)
    graph = coo_array((np.ones(len(links)), tuple(links.T)), (observables + 1, observables + 1))
    labels = connected_components(graph, directed=False)[1]
    return {f"D{k}" for k in np.flatnonzero(labels != labels[observables])}
