"""The task `qaoa`: the quantum approximate optimisation algorithm (QAOA), for MaxCut."""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rustworkx
from qiskit.quantum_info import SparsePauliOp

from qembench import param
from qembench.mitigation import Dataset
from qembench_qem.circuits.gates import Gate
from qembench_qem.tasks.draws import Draw
from qembench_qem.tasks.generated import Generated, size_param
from qembench_qem.tasks.placed import noise_param

Edge = tuple[int, int]
"""Two nodes of a graph, the lower one first."""

_MEAN_DEGREE = 3  # as in most QAOA experiments
_BEST_MIXER_ANGLE = math.pi / 8  # β of one layer, on any regular graph without triangles
_LARGEST_STEP = 0.3  # in radians: an optimiser's first steps, over half of a typical angle


@dataclass(frozen=True, kw_only=True)
class Qaoa(Generated):
    """The share of a random graph's edges that QAOA cuts, at angles that an optimiser might try."""

    train: int = size_param(400, smoke=40, of="training circuits")
    validation: int = size_param(100, smoke=10, of="validation circuits")
    test: int = size_param(200, smoke=20, of="test circuits")
    noise: str | Path = noise_param("realistic-hanoi", neutral=False, label=True)
    qubits: int = param(6, low=2, high=22, help="The number of nodes of the graphs.")
    layers: int = param(4, low=1, high=100, help="The largest number of QAOA layers, p.")

    def load(self, seed: int) -> Dataset:
        devices = self.devices(self.noise, self.qubits)
        return self.dataset(seed, self.draw_splits(seed, self._draw), devices)

    def _draw(self, rng: np.random.Generator) -> Draw:
        edges = draw_graph(rng, self.qubits)
        depth = int(rng.integers(1, self.layers + 1))
        angles = draw_angles(rng, depth, degree=2 * len(edges) / self.qubits)
        return qaoa_circuit(edges, self.qubits, angles)


def draw_graph(rng: np.random.Generator, nodes: int) -> list[Edge]:
    """Draw Erdős–Rényi graphs until one is connected, and return its edges."""
    pairs = list(itertools.combinations(range(nodes), 2))
    while True:
        is_edge = rng.random(len(pairs)) < _MEAN_DEGREE / (nodes - 1)
        edges = list(itertools.compress(pairs, is_edge))
        graph = rustworkx.generators.empty_graph(nodes)
        graph.add_edges_from_no_data(edges)
        if rustworkx.is_connected(graph):
            return edges


def draw_angles(rng: np.random.Generator, depth: int, degree: float) -> list[list[float]]:
    """Draw (γ, β) for each layer, as a trial point of an optimiser that starts from a linear ramp.

    The ramp is centred on the best angles of one layer, for a graph of this mean degree.
    """
    best_cost_angle = math.atan2(1, math.sqrt(degree - 1))
    progress = np.arange(1, depth + 1) / (depth + 1)
    ramp = 2 * np.column_stack([best_cost_angle * progress, _BEST_MIXER_ANGLE * (1 - progress)])
    step = rng.uniform(0, _LARGEST_STEP)
    return rng.normal(ramp, step).tolist()


def qaoa_circuit(edges: Collection[Edge], nodes: int, angles: list[list[float]]) -> Draw:
    """Build the circuit on a line of qubits, and the cut's share on the qubits where it ends."""
    node_at = list(range(nodes))
    layers = []
    for gamma, beta in angles:
        cost, node_at = _cost_layer(edges, node_at, gamma)
        layers.append(cost + [Gate("rx", (qubit,), (2 * beta,)) for qubit in range(nodes)])
    layers[0] = [Gate("h", (qubit,)) for qubit in range(nodes)] + layers[0]
    terms = [("ZZ", [node_at.index(a), node_at.index(b)], -0.5 / len(edges)) for a, b in edges]
    return Draw(layers, SparsePauliOp.from_sparse_list([("", [], 0.5), *terms], nodes))


def _cost_layer(
    edges: Collection[Edge], node_at: list[int], gamma: float
) -> tuple[list[Gate], list[int]]:
    """Apply exp(−iγC), where C counts the cut edges, by a swap network on a line.

    The rounds take the even and the odd neighbours in turn. Each applies RZZ to those that are an
    edge, and swaps them all, which lets every two nodes meet within as many rounds as there are
    nodes. The first round needs no swaps, and neither does the one that finishes the edges.

    Returns:
        The gates, and the node that each qubit holds after them.
    """
    node_at, pending = list(node_at), set(edges)
    gates = []
    for round_number in range(len(node_at)):
        lefts = range(round_number % 2, len(node_at) - 1, 2)
        pairs = [tuple(sorted(node_at[left : left + 2])) for left in lefts]
        due = pending.intersection(pairs)
        pending -= due
        swaps = round_number > 0 and bool(pending)
        for left, pair in zip(lefts, pairs, strict=True):
            gates += _neighbour_gates(left, -gamma if pair in due else None, swap=swaps)
            if swaps:
                node_at[left], node_at[left + 1] = node_at[left + 1], node_at[left]
    return gates, node_at


def _neighbour_gates(left: int, angle: float | None, *, swap: bool) -> list[Gate]:
    """Compile RZZ(angle), a swap, or both on two neighbours. Both together take only three CX."""
    forward, backward = Gate("cx", (left, left + 1)), Gate("cx", (left + 1, left))
    if angle is None:
        return [forward, backward, forward] if swap else []
    rotation = Gate("rz", (left + 1,), (angle,))
    return [forward, rotation, backward, forward] if swap else [forward, rotation, forward]
