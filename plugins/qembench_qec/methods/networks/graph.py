"""Turns a code into one fixed graph, for the graph networks."""

import itertools
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import Tensor, nn

from qembench_qec.dem.coordinates import positions, ranks
from qembench_qec.dem.mechanisms import errors_of
from qembench_qec.methods.networks.decoder import Body, Layout


class GraphBody(Body):
    """The base of the graph networks: it holds the graph, and embeds detection events in it.

    The nodes are the detectors, and then the data qubits if the task has a code.
    With a code, each check is linked to its qubits, as in section 2.5. Otherwise two detectors are
    linked by the probability of the errors that fire both.

    Attributes:
        links: The weights of the edges, at most 1.
        adjacency: D̃^(−½) Ã D̃^(−½) of equation 17, sparse.
        kinds: For each node, the rank of its third coordinate: its round or its type of check.
    """

    kinds: Tensor
    adjacency: Tensor

    def __init__(self, layout: Layout, width: int) -> None:
        links = _edge_weights(layout)
        detectors = layout.model.num_detectors
        nodes = links.shape[0]
        super().__init__(nodes, width, np.arange(detectors, nodes))
        self.links = links
        self.register_buffer("adjacency", _normalised(links), persistent=False)

        kinds = np.zeros(nodes, dtype=np.intp)
        kinds[:detectors] = ranks(np.nan_to_num(positions(layout.model)[:, 2]))
        self.register_buffer("kinds", torch.from_numpy(kinds), persistent=False)
        # A node's input is its `position`, plus `of_kind` and `of_node` if its detector fired.
        self.of_kind = nn.Parameter(torch.randn(kinds.max() + 1, 1, width))
        # Errors look alike all over a lattice, but what they do to an observable does not.
        node_scale = 0.1 if layout.code else 1
        self.of_node = nn.Parameter(node_scale * torch.randn(nodes, 1, width))
        self.position = nn.Parameter(0.1 * torch.randn(nodes, 1, width))

    def embed(self, fired: Tensor) -> Tensor:
        """Return the input features H⁽⁰⁾, shape (nodes × shots, width), ordered node by node."""
        num_qubits = self.sites - fired.shape[1]  # their nodes never fire
        fired = nn.functional.pad(fired.T, (0, 0, 0, num_qubits))
        event = self.of_kind[self.kinds] + self.of_node
        return torch.baddbmm(self.position, fired[..., None], event).flatten(0, 1)

    def by_site(self, features: Tensor) -> Tensor:
        """Reshape features from (nodes × shots, width) to (nodes, shots, width)."""
        return features.view(self.sites, -1, self.width)


class SharedGraph:
    """Lets a torch-geometric layer take all shots of a batch over one copy of the adjacency."""

    def message_and_aggregate(self, adj_t: Tensor, x: Tensor) -> Tensor:
        return _Propagate.apply(adj_t, x)


class _Propagate(torch.autograd.Function):
    """Multiplies by the adjacency. That is symmetric, so the backward pass need not transpose."""

    @staticmethod
    def forward(context: Any, adjacency: Tensor, features: Tensor) -> Tensor:
        context.adjacency = adjacency
        return _product(adjacency, features)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[None, Tensor]:
        return None, _product(context.adjacency, gradient)


def _product(adjacency: Tensor, features: Tensor) -> Tensor:
    """Multiply features of shape (nodes × shots, width) by the adjacency, in every shot."""
    result = features.new_empty(features.shape)
    rows = result.view(len(adjacency), -1)
    torch.addmm(rows, adjacency, features.reshape(rows.shape), beta=0, out=rows)
    return result


def _edge_weights(layout: Layout) -> sparse.csr_array:
    """Return the graph's symmetric matrix of edge weights, scaled so that the greatest is 1."""
    code = layout.code
    if code:
        # The columns of `checks` are the qubits' X errors, and then their Z errors.
        touches = code.checks[:, : code.qubits].maximum(code.checks[:, code.qubits :])
        return sparse.block_array([[None, touches], [touches.T, None]], format="csr", dtype=float)

    weights: dict[tuple[int, ...], float] = defaultdict(float)
    for error in errors_of(layout.model):
        for pair in itertools.permutations(error.whole.detectors, 2):
            weights[pair] += error.probability
    values = np.array(list(weights.values())) / max(weights.values(), default=1)
    rows, columns = np.array(list(weights), dtype=int).reshape(-1, 2).T
    detectors = layout.model.num_detectors
    return sparse.csr_array((values, (rows, columns)), shape=(detectors, detectors))


def _normalised(links: sparse.csr_array) -> Tensor:
    """Add self-loops, and divide on both sides by the root of each node's degree."""
    with_loops = links + sparse.eye_array(links.shape[0])
    scale = sparse.diags_array(with_loops.sum(axis=1) ** -0.5)
    matrix = (scale @ with_loops @ scale).tocsr().sorted_indices().astype(np.float32)
    starts, columns, values = map(torch.from_numpy, (matrix.indptr, matrix.indices, matrix.data))
    with warnings.catch_warnings(action="ignore"):  # torch warns that this format is in beta
        return torch.sparse_csr_tensor(starts, columns, values, matrix.shape, check_invariants=True)
