"""Sections 3.2 and 3.3.1: a circuit as GTranQEM's input."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from torch import Tensor

from qembench_qem.methods.shared.dag import Dag
from qembench_qem.methods.shared.neural import padded

POSITION_SIZE = 32


@dataclass(frozen=True)
class Graphs:
    """One graph of n nodes or, with a leading axis on each field, a padded batch of them.

    Attributes:
        nodes: X, shape (n, features).
        edges: Shape (n, 2, 6): the features of each node's outgoing edges.
        edge_weights: Shape (n, 2): 1/D for an edge that exists, else 0.
        structure: M, shape (n, n), as bytes; or (0, 0) where the model has no use for it.
        real: Shape (n,): False on padding.
        noisy: The noisy expectation value.
    """

    nodes: Tensor
    edges: Tensor
    edge_weights: Tensor
    structure: Tensor
    real: Tensor
    noisy: Tensor

    @classmethod
    def stack(cls, graphs: Sequence[Self]) -> Self:
        size = max(len(graph.structure) for graph in graphs)
        structure = graphs[0].structure.new_zeros((len(graphs), size, size))
        for place, graph in zip(structure, graphs, strict=True):
            place[: len(graph.structure), : len(graph.structure)] = graph.structure
        return cls(
            padded([graph.nodes for graph in graphs]),
            padded([graph.edges for graph in graphs]),
            padded([graph.edge_weights for graph in graphs]),
            structure,
            padded([graph.real for graph in graphs]),
            torch.stack([graph.noisy for graph in graphs]),
        )


def positional_encoding(dag: Dag, width: int) -> NDArray[np.float64]:
    """The gates of a layer share no qubit, so layer and first qubit make a unique position."""
    position = dag.layers * width + dag.qubits[:, 0]
    phases = position[:, None] / 10_000 ** np.linspace(0, 1, POSITION_SIZE // 2, endpoint=False)
    return np.hstack([np.sin(phases), np.cos(phases)])


def edge_features(
    dag: Dag, bloch: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each edge holds the noisy ⟨X⟩, ⟨Y⟩, ⟨Z⟩ of the one or two qubits that it carries."""
    exists = dag.successors >= 0
    features = np.zeros((len(dag), 2, 6))
    features[..., :3] = bloch[dag.qubits] * exists[..., None]
    double = exists[:, 1] & (dag.successors[:, 0] == dag.successors[:, 1])
    features[double, 0, 3:] = features[double, 1, :3]
    exists[double, 1] = False
    return features, exists / np.maximum(exists.sum(axis=1, keepdims=True), 1)


def structure_matrix(dag: Dag, max_distance: int) -> NDArray[np.uint8]:
    """Shortest directed distances, capped. Dijkstra gives what Floyd–Warshall does, sooner."""
    distances = dijkstra(adjacency_matrix(dag), unweighted=True, limit=max_distance)
    return np.minimum(distances, max_distance).astype(np.uint8)


def adjacency_matrix(dag: Dag) -> csr_array:
    edges = dag.edges().astype(np.int32)
    return csr_array((np.ones(edges.shape[1]), tuple(edges)), shape=(len(dag), len(dag)))
