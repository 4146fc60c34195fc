"""GTranQEM's transformer and its error mitigator, as in sections 3.3.2 and 3.4 of its paper.

X holds the nodes' features, E the edges' features, and M is the structure matrix. The quantum
circuit-representative (QCR) node is an extra node, whose output sums up the whole circuit.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from qembench_qem.methods.gtranqem.encoding import EDGE_SIZE, Graphs

_MITIGATOR_WIDTH = 128
_INITIAL_QCR_STD = 0.1


class QcrDistances(NamedTuple):
    """The entries of M from every node to the QCR node, and from the QCR node to every node."""

    to_qcr: int
    from_qcr: int


class Layer(nn.Module):
    """Multi-head attention with a global bias, followed by a feed-forward network.

    Args:
        edge_size: The number of features of an edge, or 0 for a layer that ignores the edges.
    """

    def __init__(self, hidden: int, heads: int, edge_size: int) -> None:
        super().__init__()
        self.heads = heads
        self.query = nn.Linear(hidden, hidden)
        self.key = nn.Linear(hidden, hidden)
        self.value = nn.Linear(hidden, hidden)
        self.output = nn.Linear(hidden, hidden)
        self.beta = nn.Parameter(torch.zeros(()))
        self.edge = nn.Linear(edge_size, hidden) if edge_size else None
        self.feed_forward = nn.Sequential(
            nn.Linear(hidden, 2 * hidden), nn.ReLU(), nn.Linear(2 * hidden, hidden)
        )
        self.norms = nn.ModuleList(nn.LayerNorm(hidden) for _ in range(2))

    def forward(
        self, x: Tensor, e: Tensor, graphs: Graphs, m: Tensor, padding: Tensor, rows: slice
    ) -> tuple[Tensor, Tensor]:
        """Return the new X of the nodes in `rows`, and the new E.

        Args:
            x: Shape (graphs, nodes, hidden). The QCR node comes first, if there is one.
            e: The features of each kind of edge, shape (graphs, kinds, edge_size).
            m: The `rows` of M, shape (graphs, rows, nodes).
            padding: Shape (graphs, 1, nodes): −∞ on the padding, and otherwise 0.
        """
        values = self.value(x)
        if self.edge:
            e = self.edge(e).relu()
            outgoing = e[torch.arange(len(e))[:, None, None], graphs.edge_kinds]
            edge_means = (outgoing * graphs.edge_weights[..., None]).sum(dim=2)  # Eq. 3
            qcr_nodes = x.shape[1] - edge_means.shape[1]  # The QCR node has no outgoing edge.
            values = values + nn.functional.pad(edge_means, (0, 0, qcr_nodes, 0))

        # These have shape (graphs, heads, nodes, features of a head).
        q, k, v = (
            projection.unflatten(2, (self.heads, -1)).transpose(1, 2)
            for projection in (self.query(x[:, rows]), self.key(x), values)
        )
        bias = torch.addcmul(padding, self.beta, m)[:, None]
        scores = (q / q.shape[3] ** 0.5) @ k.transpose(2, 3) + bias  # Eq. 1
        alpha = scores.softmax(dim=3)  # Eq. 2
        return self._update(x[:, rows], (alpha @ v).transpose(1, 2).flatten(2)), e

    def only_qcr(self, qcr: Tensor, embed: nn.Linear, graphs: Graphs) -> Tensor:
        """Return the QCR node's row of `forward`, shape (graphs, hidden), for a one-layer network.

        There is only one query, and the keys and values are linear in the nodes' features. So the
        features are averaged before they are embedded, which is much cheaper.

        Args:
            qcr: The QCR node's initial features, shape (hidden,).
            embed: The network's map from `graphs.nodes` to X.
        """
        heads, hidden = self.heads, len(qcr)

        # Each head's score is a linear function of a node's features. It is measured from the QCR
        # node's score for itself, which is therefore the 0 that is padded in front.
        query = self.query(qcr).view(heads, 1, -1) / (hidden // heads) ** 0.5
        by_embedding = (query @ self.key.weight.view(heads, -1, hidden)).squeeze(1)
        slopes, offsets = by_embedding @ embed.weight, by_embedding @ (embed.bias - qcr)
        scores = slopes.expand(len(graphs.nodes), -1, -1) @ graphs.nodes.mT + offsets[:, None]
        scores = scores.masked_fill(~graphs.is_node[:, None], -torch.inf)
        attention = nn.functional.pad(scores, (1, 0)).softmax(dim=2)
        on_itself, alpha = attention.tensor_split([1], dim=2)

        # The attended values, shape (graphs, heads, hidden).
        values = self.value(embed(alpha @ graphs.nodes) + on_itself * (qcr - embed.bias))
        if self.edge:
            on_edges = (alpha[..., None] * graphs.edge_weights[:, None]).flatten(2)
            kinds = graphs.edge_kinds.flatten(1)[:, None].expand_as(on_edges)
            on_kinds = on_edges.new_zeros(len(on_edges), heads, graphs.edge_features.shape[1])
            on_kinds = on_kinds.scatter_add(2, kinds, on_edges)
            values = values + on_kinds @ self.edge(graphs.edge_features).relu()

        # Each head keeps only its own slice of the features.
        attended = values.unflatten(2, (heads, -1)).diagonal(0, 1, 2).mT.flatten(1)
        return self._update(qcr, attended)

    def _update(self, x: Tensor, attended: Tensor) -> Tensor:
        """Add the attention's output and then the feed-forward network's, normalising each time."""
        x = self.norms[0](x + self.output(attended))  # Eq. 4
        return self.norms[1](x + self.feed_forward(x))


class Network(nn.Module):
    """The embedding of the nodes, the transformer layers and the error mitigator.

    Args:
        features: The number of features of a node in `Graphs.nodes`.
        edges: Whether the layers use the edges' features.
        qcr_distances: With None, there is no QCR node, and the mean of the nodes stands for it.
    """

    def __init__(
        self,
        *,
        features: int,
        hidden: int,
        layers: int,
        heads: int,
        edges: bool,
        qcr_distances: QcrDistances | None,
    ) -> None:
        super().__init__()
        self.qcr_distances, self.has_edge_layers = qcr_distances, edges
        self.embed = nn.Linear(features, hidden)
        self.qcr = nn.Parameter(torch.randn(hidden) * _INITIAL_QCR_STD)
        edge_sizes = [EDGE_SIZE] + [hidden] * (layers - 1) if edges else [0] * layers
        self.layers = nn.ModuleList(Layer(hidden, heads, size) for size in edge_sizes)
        self.mitigator = nn.Sequential(
            nn.Linear(hidden + 1, _MITIGATOR_WIDTH), nn.ReLU(), nn.Linear(_MITIGATOR_WIDTH, 1)
        )

    def forward(self, graphs: Graphs) -> Tensor:
        """Return the scaled estimates, shape (graphs,)."""
        if self.qcr_distances and len(self.layers) == 1:
            summary = self.layers[0].only_qcr(self.qcr, self.embed, graphs)  # type: ignore[operator]
        else:
            summary = self.summary(graphs)
        return self.mitigator(torch.cat([summary, graphs.noisy[:, None]], dim=1)).squeeze(1)

    def summary(self, graphs: Graphs) -> Tensor:
        """Run all the layers, and return each graph's representation, shape (graphs, hidden)."""
        x, e, is_node = self.embed(graphs.nodes), graphs.edge_features, graphs.is_node
        m = graphs.structure.float()
        if self.qcr_distances:  # Put the QCR node first.
            x = torch.cat([self.qcr.expand(len(x), 1, -1), x], dim=1)
            is_node = nn.functional.pad(is_node, (1, 0), value=True)
            m = nn.functional.pad(m, (1, 0, 1, 0))
            m[:, 1:, 0] = self.qcr_distances.to_qcr
            m[:, 0, 1:] = self.qcr_distances.from_qcr
        padding = torch.where(is_node, 0.0, -torch.inf)[:, None]

        for layer in self.layers:
            # Of the last layer's output, only the QCR node's row is ever read.
            rows = slice(1) if self.qcr_distances and layer is self.layers[-1] else slice(None)
            x, e = layer(x, e, graphs, m[:, rows], padding, rows)
        if self.qcr_distances:
            return x[:, 0]
        return (x * is_node[..., None]).sum(dim=1) / is_node.sum(dim=1, keepdim=True)
