"""How a gate on qubits that are not coupled is run."""

import functools
import itertools
from collections.abc import Sequence

import rustworkx

from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.indexed import Indexed


class Router:
    """Brings a distant qubit next to its partner by swaps, and takes it home afterwards."""

    def __init__(self, links: Sequence[tuple[int, int]]) -> None:
        self._links = links
        self._coupled: set[tuple[int, ...]] = {*links, *(pair[::-1] for pair in links)}

    def __call__(self, gates: Sequence[Gate]) -> Sequence[Gate]:
        """A gate that no route serves stays as it is. If all do, it gives `gates` itself."""
        sites = {gate.qubits for gate in Indexed.of(gates).kinds if len(gate.qubits) > 1}
        paths = {pair: self._paths.get(pair) for pair in sites if pair not in self._coupled}
        if not any(paths.values()):
            return gates
        routed = []
        for gate in gates:
            if not (path := paths.get(gate.qubits)):
                routed.append(gate)
                continue
            swaps = [Gate("swap", pair) for pair in itertools.pairwise(path[:-1])]
            routed += [*swaps, gate._replace(qubits=path[-2:]), *swaps[::-1]]
        return routed

    @functools.cached_property
    def _paths(self) -> dict[tuple[int, ...], tuple[int, ...]]:
        graph = rustworkx.PyGraph()
        graph.extend_from_edge_list(list(self._links))
        paths = rustworkx.all_pairs_dijkstra_shortest_paths(graph, lambda _: 1.0)
        return {(a, b): tuple(path) for a in paths for b, path in paths[a].items()}
