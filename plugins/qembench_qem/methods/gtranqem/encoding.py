"""Encodes a circuit as GTranQEM's input, as in sections 3.2 and 3.3 of its paper."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from torch import Tensor

from qembench_qem.methods.shared import neural
from qembench_qem.methods.shared.dag import Dag

POSITION_SIZE = 32  # d_p, the length of a positional encoding
EDGE_SIZE = 6  # d_e: the noisy ⟨X⟩, ⟨Y⟩ and ⟨Z⟩ of two qubits
_WAVELENGTH_BASE = 10_000  # as in the original transformer's positional encoding


class Edges(NamedTuple):
    """A graph's edges. Those that carry the same qubits are of one kind, and share their features.

    Attributes:
        features: Shape (kinds, 6). The last three are zero for an edge that carries one qubit.
        kinds: The kinds of each node's two outgoing edges, shape (nodes, 2).
        weights: Shape (nodes, 2): 1/D for each of a node's D outgoing edges, and otherwise 0.
    """

    features: NDArray[np.float64]
    kinds: NDArray[np.int64]
    weights: NDArray[np.float64]


class Graph(NamedTuple):
    """One encoded circuit.

    Attributes:
        nodes: X, shape (nodes, features).
        structure: M, shape (nodes, nodes), or (0, 0) where the model has no use for it.
    """

    nodes: NDArray[np.float32]
    edges: Edges
    structure: NDArray[np.number]


@dataclass(frozen=True)
class Graphs:
    """A batch of graphs, padded to n nodes.

    Attributes:
        nodes: X, shape (graphs, n, features).
        edge_features: `Edges.features`, shape (graphs, kinds, 6).
        edge_kinds: `Edges.kinds`, shape (graphs, n, 2).
        edge_weights: `Edges.weights`, shape (graphs, n, 2).
        structure: M, as uint8 with shape (graphs, n, n) or (graphs, 0, 0).
        is_node: Shape (graphs, n). It is False on the padding.
        noisy: The standardised noisy values, shape (graphs,).
    """

    nodes: Tensor
    edge_features: Tensor
    edge_kinds: Tensor
    edge_weights: Tensor
    structure: Tensor
    is_node: Tensor
    noisy: Tensor


def batched(graphs: Sequence[Graph], noisy: NDArray[np.float64]) -> neural.Inputs[Graphs]:
    """Return a source of padded batches of these graphs and their standardised noisy values."""
    nodes = neural.Ragged([graph.nodes for graph in graphs])
    features = neural.Ragged([graph.edges.features for graph in graphs])
    kinds = neural.Ragged([graph.edges.kinds for graph in graphs], torch.int64)
    weights = neural.Ragged([graph.edges.weights for graph in graphs])
    structures = [graph.structure for graph in graphs]
    sizes = np.array([len(graph.nodes) for graph in graphs])
    noisy_values = neural.tensor(noisy)

    def take(rows: NDArray[np.intp]) -> Graphs:
        matrices = [structures[row] for row in rows]
        size = max(map(len, matrices))
        structure = np.zeros((len(rows), size, size), np.uint8)
        for padded, matrix in zip(structure, matrices, strict=True):
            padded[: len(matrix), : len(matrix)] = matrix
        is_node = np.arange(sizes[rows].max()) < sizes[rows, None]
        return Graphs(
            nodes=nodes[rows],
            edge_features=features[rows],
            edge_kinds=kinds[rows],
            edge_weights=weights[rows],
            structure=neural.tensor(structure, torch.uint8),
            is_node=neural.tensor(is_node, torch.bool),
            noisy=noisy_values[rows],
        )

    return neural.Inputs(sizes.tolist(), take)


def positional_encoding(dag: Dag, width: int) -> NDArray[np.float64]:
    """Return each node's sinusoidal encoding, shape (nodes, `POSITION_SIZE`).

    The gates of a layer share no qubit, so the layer and the first qubit make a unique position.
    """
    positions = dag.layers * width + dag.qubits[:, 0]
    table_size = 1 << int(positions.max()).bit_length()  # a power of two, so few tables are cached
    return _sinusoids(table_size)[positions]


@functools.cache
def _sinusoids(positions: int) -> NDArray[np.float64]:
    """Return the encodings of this many positions, shape (positions, `POSITION_SIZE`)."""
    wavelengths = _WAVELENGTH_BASE ** np.linspace(0, 1, POSITION_SIZE // 2, endpoint=False)
    phases = np.arange(positions)[:, None] / wavelengths
    return np.hstack([np.sin(phases), np.cos(phases)])


def edge_features(dag: Dag, bloch: NDArray[np.float64]) -> Edges:
    """Give each edge the noisy Bloch vectors of the one or two qubits that it carries.

    Args:
        bloch: Each qubit's noisy ⟨X⟩, ⟨Y⟩ and ⟨Z⟩, shape (qubits, 3).
    """
    # Where both of a gate's qubits go on to the same gate, its first edge carries both.
    is_edge = dag.successors >= 0
    carries_two = is_edge[:, 1] & (dag.successors[:, 0] == dag.successors[:, 1])
    is_edge[carries_two, 1] = False

    # Code an edge's qubits as two digits, each of which is a row of `vectors`. Row 0 is no qubit.
    vectors = np.vstack([np.zeros(3), bloch])
    base = len(vectors)
    codes = np.where(is_edge, dag.qubits + 1, 0)
    codes[carries_two, 0] += (dag.qubits[carries_two, 1] + 1) * base
    distinct, kinds = np.unique(codes, return_inverse=True)
    features = np.hstack([vectors[distinct % base], vectors[distinct // base]])

    weights = is_edge / np.maximum(is_edge.sum(axis=1, keepdims=True), 1)
    return Edges(features, kinds.reshape(-1, 2), weights)


def structure_matrix(dag: Dag, max_distance: int) -> NDArray[np.uint8]:
    """Return M: the shortest directed distances, capped at M_max, with shape (nodes, nodes).

    The paper uses the Floyd–Warshall algorithm. Dijkstra's gives the same distances sooner.
    """
    distances = dijkstra(adjacency_matrix(dag), unweighted=True, limit=max_distance)
    return np.minimum(distances, max_distance).astype(np.uint8)


def adjacency_matrix(dag: Dag) -> csr_array:
    """Return the matrix with 1 from each edge's source to its target, shape (nodes, nodes)."""
    edges = dag.edges().astype(np.int32)
    return csr_array((np.ones(edges.shape[1]), tuple(edges)), shape=(len(dag), len(dag)))
