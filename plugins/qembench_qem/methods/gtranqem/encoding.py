"""Sections 3.2 and 3.3.1: a circuit as GTranQEM's input."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from torch import Tensor

from qembench_qem.methods.shared.dag import Dag

POSITION_SIZE = 32


@dataclass(frozen=True)
class Graphs:
    """A batch of graphs, padded to n nodes. Each field has the graphs on a further, first axis.

    Attributes:
        nodes: X, shape (n, features).
        edges: Shape (kinds, 6): the features of each kind of edge.
        edge_kinds: Shape (n, 2): those of each node's outgoing edges.
        edge_weights: Shape (n, 2): 1/D for an edge that exists, else 0.
        structure: M, shape (n, n), as bytes; or (0, 0) where the model has no use for it.
        real: Shape (n,): False on padding.
        noisy: The noisy expectation value.
    """

    nodes: Tensor
    edges: Tensor
    edge_kinds: Tensor
    edge_weights: Tensor
    structure: Tensor
    real: Tensor
    noisy: Tensor


def positional_encoding(dag: Dag, width: int) -> NDArray[np.float64]:
    """The gates of a layer share no qubit, so layer and first qubit make a unique position."""
    position = dag.layers * width + dag.qubits[:, 0]
    return _waves(1 << int(position.max()).bit_length())[position]


@functools.cache
def _waves(count: int) -> NDArray[np.float64]:
    periods = 10_000 ** np.linspace(0, 1, POSITION_SIZE // 2, endpoint=False)
    phases = np.arange(count)[:, None] / periods
    return np.hstack([np.sin(phases), np.cos(phases)])


def edge_features(
    dag: Dag, bloch: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64]]:
    """Each edge holds the noisy ⟨X⟩, ⟨Y⟩, ⟨Z⟩ of the one or two qubits that it carries."""
    exists, rows = dag.successors >= 0, np.vstack([np.zeros(3), bloch])
    double = exists[:, 1] & (dag.successors[:, 0] == dag.successors[:, 1])
    exists[double, 1] = False
    carried = (dag.qubits + 1) * exists
    carried[double, 0] += (dag.qubits[double, 1] + 1) * len(rows)
    distinct, kinds = np.unique(carried, return_inverse=True)
    features = np.hstack([rows[distinct % len(rows)], rows[distinct // len(rows)]])
    weights = exists / np.maximum(exists.sum(axis=1, keepdims=True), 1)
    return features, kinds.reshape(-1, 2), weights


def structure_matrix(dag: Dag, max_distance: int) -> NDArray[np.uint8]:
    """Shortest directed distances, capped. Dijkstra gives what Floyd–Warshall does, sooner."""
    distances = dijkstra(adjacency_matrix(dag), unweighted=True, limit=max_distance)
    return np.minimum(distances, max_distance).astype(np.uint8)


def adjacency_matrix(dag: Dag) -> csr_array:
    edges = dag.edges().astype(np.int32)
    return csr_array((np.ones(edges.shape[1]), tuple(edges)), shape=(len(dag), len(dag)))
