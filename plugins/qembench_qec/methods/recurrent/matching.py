"""Finds the lightest matching of each logical outcome, with other weights in every shot.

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
_MAX_OBSERVABLES = 2  # with more, it finds the lightest matching alone
_TO_BOUNDARY = 0  # as a partner's offset
_ALREADY_PAIRED = -1  # as a partner's offset


class Matching:
    """A matching decoder for the graph of `edges`, which takes their weights with each shot."""

    def __init__(self, edges: Sequence[Symptom], detectors: int, observables: int) -> None:
        checks = incidence([edge.detectors for edge in edges], detectors).astype(np.int32)
        self._checks = checks.tocsr()
        self._decisive = decisive(edges, detectors)[:, None]  # those that can affect an observable
        self._outcomes = 2**observables if observables <= _MAX_OBSERVABLES else 1

        # An arc is a row of (start node, end node, edge). Arcs are sorted by their start.
        boundary = detectors
        arcs = []
        for index, edge in enumerate(edges):
            a, b = [*edge.detectors, boundary][:2]
            if not self._decisive[a, 0]:
                continue
            flips = sum(1 << k for k in edge.observables) % self._outcomes
            for start, end in ((a, b), (b, a)):
                for outcome in range(self._outcomes):
                    start_node = start * self._outcomes + outcome
                    end_node = end * self._outcomes + (outcome ^ flips)
                    arcs.append((start_node, end_node, index))
        self._arcs = np.array(sorted(arcs), np.int64).reshape(-1, 3)
        num_nodes = (detectors + 1) * self._outcomes
        self._starts = np.searchsorted(self._arcs[:, 0], np.arange(num_nodes + 1))

    def __call__(
        self, fired: NDArray[np.bool_], weights: NDArray[np.float32]
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_], NDArray[np.float32]]:
        """Return the best matching, the best of another outcome, and how much heavier that one is.

        `fired` has shape (detectors, shots); `weights` and the matchings have (edges, shots).
        """
        # Take every edge of negative weight. To leave one out again then costs its absolute weight.
        taken = weights < 0
        explained = (self._checks @ taken.view(np.uint8)) % 2
        still_fired = (explained != fired) & self._decisive
        paths, gap = _match(
            self._starts,
            self._arcs,
            self._outcomes,
            np.ascontiguousarray(still_fired.T),
            np.ascontiguousarray(np.abs(weights).T),
        )
        return taken ^ paths[0].T, taken ^ paths[1].T, gap


@cached_njit
def _match(
    starts: NDArray[np.int64],
    arcs: NDArray[np.int64],
    outcomes: int,
    fired: NDArray[np.bool_],
    weights: NDArray[np.float32],
) -> tuple[NDArray[np.bool_], NDArray[np.float32]]:
    """Return the two lightest outcomes' edges, shape (2, shots, edges), and their weights' gap.

    Where there is no second outcome, its edges are those of the first, and the gap is infinite.
    """
    paths = np.zeros((2, len(weights), weights.shape[1]), np.bool_)
    gaps = np.full(len(weights), np.inf, np.float32)
    boundary = fired.shape[1] * outcomes
    for shot in range(len(fired)):
        # Find shortest paths. Row i is from fired detector i, and the last row from the boundary.
        nodes = np.flatnonzero(fired[shot]) * outcomes
        distances = np.full((len(nodes) + 1, boundary + outcomes), np.inf, np.float32)
        last_arcs = np.full(distances.shape, -1, np.int32)
        _dijkstra(starts, arcs, weights[shot], boundary, np.inf, distances[-1], last_arcs[-1], -1)
        for i in range(len(nodes) - 1):
            radius = _search_radius(distances[-1], nodes[i : i + _WINDOW], outcomes)
            _dijkstra(
                starts, arcs, weights[shot], nodes[i], radius, distances[i], last_arcs[i], boundary
            )

        # Pair the detectors, and read off the edges of the two lightest outcomes.
        totals, choices = _pair(nodes, distances, outcomes)
        order = np.argsort(totals)[:2]
        for rank, outcome in enumerate(order):
            if totals[outcome] < np.inf:
                _trace_back(arcs, nodes, last_arcs, choices, outcome, outcomes, paths[rank, shot])
        if len(order) == 2 and totals[order[1]] < np.inf:
            gaps[shot] = totals[order[1]] - totals[order[0]]
        else:
            paths[1, shot] = paths[0, shot]
    return paths, gaps


@cached_njit
def _dijkstra(
    starts: NDArray[np.int64],
    arcs: NDArray[np.int64],
    weights: NDArray[np.float32],
    source: int,
    radius: float,
    distances: NDArray[np.float32],
    last_arcs: NDArray[np.int32],
    stop: int,
) -> None:
    """Fill in the distance from `source` of each node within `radius`, and its path's last arc.

    No path goes on from the node `stop` or a later one, unless `stop` is −1.
    """
    distances[source] = 0
    queue = [(np.float32(0), source)]
    while queue:
        distance, node = heapq.heappop(queue)
        if distance > distances[node] or 0 <= stop <= node:
            continue
        for arc in range(starts[node], starts[node + 1]):
            end, edge = arcs[arc, 1], arcs[arc, 2]
            new_distance = distance + weights[edge]
            if new_distance < distances[end] and new_distance < radius:
                distances[end] = new_distance
                last_arcs[end] = arc
                heapq.heappush(queue, (new_distance, end))


@cached_njit
def _search_radius(
    from_boundary: NDArray[np.float32], nodes: NDArray[np.int64], outcomes: int
) -> float:
    """Return the distance past which the first node and any other do better at the boundary."""
    furthest_other = max([from_boundary[node : node + outcomes].min() for node in nodes[1:]])
    return from_boundary[nodes[0] : nodes[0] + outcomes].max() + furthest_other


@cached_njit
def _pair(
    nodes: NDArray[np.int64], distances: NDArray[np.float32], outcomes: int
) -> tuple[NDArray[np.float32], NDArray[Any]]:
    """Return the least weight of each outcome, and the choices that led to every state.

    This is a dynamic programme over the fired detectors. Before detector i, a state is an outcome
    and a mask, whose bit k says that detector i + k is already paired. A choice is the offset k of
    a partner, and the observables that the path to that partner flips.
    """
    count = len(nodes)
    boundary_row = count
    num_masks = 1 << max(min(count, _WINDOW) - 1, 0)
    costs = np.full((num_masks, outcomes), np.inf, np.float32)
    costs[0] = distances[boundary_row, -outcomes:]  # a path from the boundary to itself
    choices = np.empty((count, num_masks, outcomes, 2), np.int8)
    for i in range(count):
        next_costs = np.full_like(costs, np.inf)
        for mask, outcome in np.ndindex(num_masks, outcomes):
            cost = costs[mask, outcome]
            if cost == np.inf:
                continue
            is_paired = mask & 1
            offsets = range(_ALREADY_PAIRED, 0) if is_paired else range(min(count - i, _WINDOW))
            for k in offsets:
                if k > 0 and (mask >> k) & 1:  # that partner is taken
                    continue
                next_mask = (mask | (1 << max(k, 0))) >> 1
                for flips in range(1 if is_paired else outcomes):
                    total = cost
                    if not is_paired:
                        row = boundary_row if k == _TO_BOUNDARY else i
                        total += distances[row, nodes[i + k] + flips]
                    next_outcome = outcome ^ flips
                    if total < next_costs[next_mask, next_outcome]:
                        next_costs[next_mask, next_outcome] = total
                        choices[i, next_mask, next_outcome, 0] = k
                        choices[i, next_mask, next_outcome, 1] = flips
        costs = next_costs
    return costs[0], choices


@cached_njit
def _trace_back(
    arcs: NDArray[np.int64],
    nodes: NDArray[np.int64],
    last_arcs: NDArray[np.int32],
    choices: NDArray[Any],
    outcome: int,
    outcomes: int,
    edges: NDArray[np.bool_],
) -> None:
    """Follow the choices that gave `outcome` backward, and flip the edges of their paths."""
    mask = 0
    for i in range(len(nodes) - 1, -1, -1):
        k, flips = choices[i, mask, outcome]
        if k == _ALREADY_PAIRED:
            mask = (mask << 1) | 1
        else:
            row = -1 if k == _TO_BOUNDARY else i
            _flip_path(arcs, last_arcs[row], nodes[i + k] + flips, edges)
            mask = (mask << 1) & ~(1 << k)
            outcome = outcome ^ flips
    # What is left of the outcome comes from a path from the boundary to itself.
    boundary = last_arcs.shape[1] - outcomes
    _flip_path(arcs, last_arcs[-1], boundary + outcome, edges)


@cached_njit
def _flip_path(
    arcs: NDArray[np.int64], last_arcs: NDArray[np.int32], node: int, edges: NDArray[np.bool_]
) -> None:
    """Flip each edge on the shortest path that ends at `node`."""
    while last_arcs[node] >= 0:
        node, _, edge = arcs[last_arcs[node]]
        edges[edge] = not edges[edge]
