"""Sections 3.3.2 and 3.4: the transformer and its regression head."""

import torch
from torch import Tensor, nn

from qembench_qem.methods.gtranqem.encoding import Graphs


class Layer(nn.Module):
    def __init__(self, hidden: int, heads: int, edge_size: int) -> None:
        super().__init__()
        self.heads = heads
        self.query, self.key, self.value, self.output = (
            nn.Linear(hidden, hidden) for _ in range(4)
        )
        self.beta = nn.Parameter(torch.zeros(()))
        self.edge = nn.Linear(edge_size, hidden) if edge_size else None
        self.feed_forward = nn.Sequential(
            nn.Linear(hidden, 2 * hidden), nn.ReLU(), nn.Linear(2 * hidden, hidden)
        )
        self.norms = nn.ModuleList(nn.LayerNorm(hidden) for _ in range(2))

    def forward(
        self, x: Tensor, e: Tensor, graphs: Graphs, m: Tensor, padding: Tensor, rows: slice
    ) -> tuple[Tensor, Tensor]:
        """The new features of the nodes in `rows`, and of all edges."""
        values = self.value(x)
        if self.edge:
            e = self.edge(e).relu()
            own = e[torch.arange(len(e))[:, None, None], graphs.edge_kinds]
            sums = (own * graphs.edge_weights[..., None]).sum(dim=2)  # Eq. 3
            values = values + nn.functional.pad(sums, (0, 0, x.shape[1] - sums.shape[1], 0))
        q, k, v = (
            part.unflatten(2, (self.heads, -1)).transpose(1, 2)
            for part in (self.query(x[:, rows]), self.key(x), values)
        )
        bias = torch.addcmul(padding, self.beta, m)[:, None]
        alpha = ((q / q.shape[3] ** 0.5) @ k.transpose(2, 3) + bias).softmax(dim=3)  # Eq. 1 and 2
        return self._updated(x[:, rows], (alpha @ v).transpose(1, 2).flatten(2)), e

    def only_qcr(self, qcr: Tensor, embed: nn.Linear, graphs: Graphs) -> Tensor:
        """The QCR node's row of `forward`, where this layer is the only one.

        There is one query, and keys and values are linear in X. So X is averaged first.
        """
        heads = self.heads
        query = self.query(qcr).view(heads, 1, -1) / (len(qcr) // heads) ** 0.5
        toward = (query @ self.key.weight.view(heads, -1, len(qcr))).squeeze(1)
        slopes, offsets = toward @ embed.weight, toward @ (embed.bias - qcr)
        logits = slopes.expand(len(graphs.nodes), -1, -1) @ graphs.nodes.mT + offsets[:, None]
        logits = logits.masked_fill(~graphs.real[:, None], -torch.inf)
        own, alpha = nn.functional.pad(logits, (1, 0)).softmax(dim=2).tensor_split([1], dim=2)
        values = self.value(embed(alpha @ graphs.nodes) + own * (qcr - embed.bias))
        if self.edge:
            parts = (alpha[..., None] * graphs.edge_weights[:, None]).flatten(2)
            kinds = graphs.edge_kinds.flatten(1)[:, None].expand_as(parts)
            shares = parts.new_zeros(len(parts), heads, graphs.edges.shape[1])
            values = values + shares.scatter_add(2, kinds, parts) @ self.edge(graphs.edges).relu()
        return self._updated(qcr, values.unflatten(2, (heads, -1)).diagonal(0, 1, 2).mT.flatten(1))

    def _updated(self, x: Tensor, attended: Tensor) -> Tensor:
        x = self.norms[0](x + self.output(attended))  # Eq. 4
        return self.norms[1](x + self.feed_forward(x))


class Network(nn.Module):
    """`qcr_bias` is M toward the QCR node and from it; with None, nodes are mean-pooled instead."""

    def __init__(
        self,
        *,
        features: int,
        hidden: int,
        layers: int,
        heads: int,
        edges: bool,
        qcr_bias: tuple[int, int] | None,
    ) -> None:
        super().__init__()
        self.qcr_bias, self.has_edge_layers = qcr_bias, edges
        self.embed = nn.Linear(features, hidden)
        self.qcr = nn.Parameter(torch.randn(hidden) * 0.1)
        edge_sizes = [size * edges for size in [6] + [hidden] * (layers - 1)]
        self.layers = nn.ModuleList(Layer(hidden, heads, size) for size in edge_sizes)
        self.mitigator = nn.Sequential(nn.Linear(hidden + 1, 128), nn.ReLU(), nn.Linear(128, 1))

    def forward(self, graphs: Graphs) -> Tensor:
        if self.qcr_bias and len(self.layers) == 1:
            summary = self.layers[0].only_qcr(self.qcr, self.embed, graphs)  # type: ignore[operator]
        else:
            summary = self.summary(graphs)
        return self.mitigator(torch.cat([summary, graphs.noisy[:, None]], dim=1)).squeeze(1)

    def summary(self, graphs: Graphs) -> Tensor:
        x, e, real = self.embed(graphs.nodes), graphs.edges, graphs.real
        m = graphs.structure.float()
        if self.qcr_bias:  # the QCR node goes first
            x = torch.cat([self.qcr.expand(len(x), 1, -1), x], dim=1)
            real = nn.functional.pad(real, (1, 0), value=True)
            m = nn.functional.pad(m, (1, 0, 1, 0))
            m[:, 1:, 0], m[:, 0, 1:] = self.qcr_bias
        padding = torch.where(real, 0.0, -torch.inf)[:, None]

        for layer in self.layers:
            # Of the last layer's output, only the QCR node's row is ever read.
            rows = slice(1) if self.qcr_bias and layer is self.layers[-1] else slice(None)
            x, e = layer(x, e, graphs, m[:, rows], padding, rows)
        return x[:, 0] if self.qcr_bias else (x * real[..., None]).sum(1) / real.sum(1, True)
