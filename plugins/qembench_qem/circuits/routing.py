"""Runs a gate on qubits that are not coupled, by swapping them together and back."""

import functools
import itertools
from collections.abc import Sequence

import rustworkx

from qembench_qem.circuits.gates import Gate, substitute
from qembench_qem.circuits.indexed import Indexed


class Router:
    """Routes circuits on a device whose coupled pairs of qubits are `links`.

    A gate's first qubit is swapped along a shortest path until it is next to the second. After
    the gate it is swapped back, so the layout never changes.
    """

    def __init__(self, links: Sequence[tuple[int, int]]) -> None:
        self._links = links
        self._coupled: set[tuple[int, ...]] = {*links, *(pair[::-1] for pair in links)}

    def __call__(self, gates: Sequence[Gate]) -> Sequence[Gate]:
        """Return the routed gates, or `gates` itself if no swap is added.

        A gate whose qubits no path connects stays as it is.
        """
        pairs = {gate.qubits for gate in Indexed.of(gates).kinds if len(gate.qubits) > 1}
        if not any(pair in self._paths for pair in pairs - self._coupled):
            return gates
        return substitute(gates, self._route)

    def _route(self, gate: Gate) -> list[Gate]:
        if gate.qubits in self._coupled or gate.qubits not in self._paths:
            return [gate]
        path = self._paths[gate.qubits]
        swaps = [Gate("swap", pair) for pair in itertools.pairwise(path[:-1])]
        return [*swaps, gate._replace(qubits=path[-2:]), *swaps[::-1]]

    @functools.cached_property
    def _paths(self) -> dict[tuple[int, ...], tuple[int, ...]]:
        """A shortest path, with both its ends, for each ordered pair of connected qubits."""
        graph = rustworkx.PyGraph()
        graph.extend_from_edge_list(list(self._links))
        paths = rustworkx.all_pairs_dijkstra_shortest_paths(graph, lambda _: 1.0)
        return {(start, end): tuple(path) for start in paths for end, path in paths[start].items()}
