"""The lightest matching of each logical outcome, with weights that differ from shot to shot.

PyMatching would have to build a graph for every shot. But once the edges of negative weight are
taken, few detectors are left fired, and a dynamic programme pairs them in microseconds.

Paths run on a copy of the graph for each logical outcome: node `v * outcomes + o` is detector v,
reached with the observables flipped as in the bits of o. The last detector is the boundary.
"""

import heapq
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import cached_njit
from qembench_qec.dem.mechanisms import Symptom, decisive, incidence

_WINDOW = 12  # a fired detector pairs with one of the next eleven; with no more, it is exact
_MOST_OBSERVABLES = 2  # with more, it finds the lightest matching alone
_ALREADY_PAIRED = -1


class Matching:
    def __init__(self, edges: Sequence[Symptom], detectors: int, observables: int) -> None:
        checks = incidence([edge.detectors for edge in edges], detectors).astype(np.int32)
        self._checks, self._decisive = checks.tocsr(), decisive(edges, detectors)[:, None]
        self._outcomes = 2**observables if observables <= _MOST_OBSERVABLES else 1

        arcs = []
        for index, edge in enumerate(edges):
            a, b, *_ = *edge.detectors, detectors
            flips = sum(1 << k for k in edge.observables) % self._outcomes
            arcs += [
                (start * self._outcomes + o, end * self._outcomes + (o ^ flips), index)
                for start, end in ((a, b), (b, a))
                for o in range(self._outcomes * int(self._decisive[a, 0]))
            ]
        self._arcs = np.array(sorted(arcs), np.int64).reshape(-1, 3)
        nodes = np.arange((detectors + 1) * self._outcomes + 1)
        self._starts = np.searchsorted(self._arcs[:, 0], nodes)

    def __call__(
        self, fired: NDArray[np.bool_], weights: NDArray[np.float32]
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_], NDArray[np.float32]]:
        """The best matching, the best of another outcome, and how much heavier that one is.

        `fired` has shape (detectors, shots); `weights` and the matchings have (edges, shots).
        """
        taken = weights < 0
        left = ((self._checks @ taken.view(np.uint8) & 1) != fired) & self._decisive
        by_shot = (np.ascontiguousarray(each.T) for each in (left, np.abs(weights)))
        paths, gap = _match(self._starts, self._arcs, self._outcomes, *by_shot)
        return taken ^ paths[0].T, taken ^ paths[1].T, gap


@cached_njit
def _match(
    starts: NDArray[np.int64],
    arcs: NDArray[np.int64],
    outcomes: int,
    fired: NDArray[np.bool_],
    weights: NDArray[np.float32],
) -> tuple[NDArray[np.bool_], NDArray[np.float32]]:
    paths = np.zeros((2, len(weights), weights.shape[1]), np.bool_)
    gaps = np.full(len(weights), np.inf, np.float32)
    boundary = fired.shape[1] * outcomes
    for shot in range(len(fired)):
        nodes = np.flatnonzero(fired[shot]) * outcomes
        count = len(nodes)
        # Row i is the search from fired detector i, and the last row that from the boundary.
        distances = np.full((count + 1, boundary + outcomes), np.inf, np.float32)
        through = np.full(distances.shape, -1, np.int32)
        _search(starts, arcs, weights[shot], boundary, np.inf, distances[-1], through[-1], -1)
        for i in range(count - 1):
            reach = _reach(distances[-1], nodes[i : i + _WINDOW], outcomes)
            _search(
                starts, arcs, weights[shot], nodes[i], reach, distances[i], through[i], boundary
            )

        totals, choices = _pair(nodes, distances, outcomes)
        order = np.argsort(totals)[:2]
        for rank, outcome in enumerate(order):
            if totals[outcome] < np.inf:
                _trace(arcs, nodes, through, choices, outcome, outcomes, paths[rank, shot])
        if len(order) == 2 and totals[order[1]] < np.inf:
            gaps[shot] = totals[order[1]] - totals[order[0]]
        else:
            paths[1, shot] = paths[0, shot]
    return paths, gaps


@cached_njit
def _search(
    starts: NDArray[np.int64],
    arcs: NDArray[np.int64],
    weights: NDArray[np.float32],
    source: int,
    reach: float,
    distances: NDArray[np.float32],
    through: NDArray[np.int32],
    stop: int,
) -> None:
    """Dijkstra's search, no further than `reach`, and not onward from node `stop` or later ones."""
    distances[source] = 0
    waiting = [(np.float32(0), source)]
    while waiting:
        distance, node = heapq.heappop(waiting)
        if distance > distances[node] or 0 <= stop <= node:
            continue
        for arc in range(starts[node], starts[node + 1]):
            further, end = distance + weights[arcs[arc, 2]], arcs[arc, 1]
            if further < distances[end] and further < reach:
                distances[end], through[end] = further, arc
                heapq.heappush(waiting, (further, end))


@cached_njit
def _reach(from_boundary: NDArray[np.float32], nodes: NDArray[np.int64], outcomes: int) -> float:
    """Past this, the first node and any other would rather both go to the boundary."""
    nearest = max([from_boundary[node : node + outcomes].min() for node in nodes[1:]])
    return from_boundary[nodes[0] : nodes[0] + outcomes].max() + nearest


@cached_njit
def _pair(
    nodes: NDArray[np.int64], distances: NDArray[np.float32], outcomes: int
) -> tuple[NDArray[np.float32], NDArray[Any]]:
    """The least weight of each outcome, and the choices that led to every state.

    Before node i, a state is an outcome and a mask, whose bit k says that node i + k is paired.
    A choice is a partner i + k, with k = 0 for the boundary, and the flips of the path to it.
    """
    count = len(nodes)
    masks = 1 << max(min(count, _WINDOW) - 1, 0)
    costs = np.full((masks, outcomes), np.inf, np.float32)
    costs[0] = distances[-1, -outcomes:]  # a path from the boundary to itself
    choices = np.empty((count, masks, outcomes, 2), np.int8)
    for i in range(count):
        after = np.full_like(costs, np.inf)
        for mask, outcome in np.ndindex(masks, outcomes):
            cost = costs[mask, outcome]
            if cost == np.inf:
                continue
            for k in range(-1, 0) if mask & 1 else range(min(count - i, _WINDOW)):
                if k > 0 and mask >> k & 1:
                    continue
                following = (mask | 1 << max(k, 0)) >> 1
                for flips in range(1 if k == _ALREADY_PAIRED else outcomes):
                    total = cost
                    if k != _ALREADY_PAIRED:
                        total += distances[i if k else count, nodes[i + k] + flips]
                    if total < after[following, outcome ^ flips]:
                        after[following, outcome ^ flips] = total
                        choices[i, following, outcome ^ flips, 0] = k
                        choices[i, following, outcome ^ flips, 1] = flips
        costs = after
    return costs[0], choices


@cached_njit
def _trace(
    arcs: NDArray[np.int64],
    nodes: NDArray[np.int64],
    through: NDArray[np.int32],
    choices: NDArray[Any],
    outcome: int,
    outcomes: int,
    edges: NDArray[np.bool_],
) -> None:
    """Undoes the choices that gave `outcome`, and flips the edges of their paths."""
    mask = 0
    for i in range(len(nodes) - 1, -1, -1):
        k, flips = choices[i, mask, outcome]
        if k == _ALREADY_PAIRED:
            mask = mask << 1 | 1
        else:
            _walk(arcs, through[i if k else -1], nodes[i + k] + flips, edges)
            mask, outcome = mask << 1 & ~(1 << k), outcome ^ flips
    _walk(arcs, through[-1], through.shape[1] - outcomes + outcome, edges)


@cached_njit
def _walk(
    arcs: NDArray[np.int64], through: NDArray[np.int32], node: int, edges: NDArray[np.bool_]
) -> None:
    while through[node] >= 0:
        node, _, edge = arcs[through[node]]
        edges[edge] = not edges[edge]
