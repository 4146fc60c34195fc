"""The decoder `graph-transformer`: attention between all nodes, equations 21 and 22."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.sparse.csgraph import shortest_path
from torch import Tensor, nn
from torch.nn.functional import scaled_dot_product_attention

from qembench import InputError, Skip, param
from qembench_qec.methods.networks.decoder import Body, Layout, NetworkDecoder, steps_param
from qembench_qec.methods.networks.graph import GraphBody

_MAX_HOPS = 8  # nodes that are this many edges apart, or more, share one attention bias


@dataclass
class GraphTransformer(NetworkDecoder):
    """A transformer whose tokens are the nodes of the code's graph."""

    _batch_sites = 2048

    steps: int = steps_param(3500)
    learning_rate: float = param(0.003, help="The peak learning rate.", low=0, paper=0.01)
    depth: int = param(3, help="The number of layers.", low=1, high=256, paper=5)
    width: int = param(32, help="The features of each node.", low=1, high=4096, paper=16)
    heads: int = param(2, help="The number of attention heads.", low=1, paper=4)
    max_nodes: int = param(1024, help="Skip larger graphs, whose cost is quadratic.", low=1)

    def __post_init__(self) -> None:
        if self.width % self.heads:
            raise InputError(f"width ({self.width}) must be a multiple of heads ({self.heads})")

    def body(self, layout: Layout) -> Body:
        nodes = layout.model.num_detectors + (layout.code.qubits if layout.code else 0)
        if nodes > self.max_nodes:
            raise Skip(f"the graph has {nodes:,} nodes, and max_nodes is {self.max_nodes:,}")
        return _Body(layout, self.width, self.depth, self.heads)


class _Body(GraphBody):
    """The stack of layers. `hops` holds the graph distance between each pair of nodes."""

    hops: Tensor

    def __init__(self, layout: Layout, width: int, depth: int, heads: int) -> None:
        super().__init__(layout, width)
        hops = np.minimum(shortest_path(self.links, unweighted=True), _MAX_HOPS)
        self.register_buffer("hops", torch.from_numpy(hops).long(), persistent=False)
        self.layers = nn.ModuleList(_Layer(width, heads) for _ in range(depth))
        self.norm = nn.BatchNorm1d(width)

    def forward(self, fired: Tensor) -> Tensor:
        # Attention works on the shape (shots, nodes, width).
        features = self.by_site(self.embed(fired)).transpose(0, 1).contiguous()
        for layer in self.layers:
            features = layer(features, self.hops)
        flat = features.transpose(0, 1).flatten(0, 1)
        return self.by_site(self.norm(flat).relu_())


class _Layer(nn.Module):
    """Self-attention and a feed-forward network, each with a residual connection.

    As in Graphormer, which the paper cites, attention has a learnt bias for each graph distance.
    Like equation 22, it has no layer norm. With one, it learns observables much more slowly.
    """

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        initial_decay = torch.linspace(2, 1, heads)[:, None]  # each head starts with its own reach
        self.bias = nn.Parameter(-initial_decay * torch.arange(_MAX_HOPS + 1))
        self.query_key_value = nn.Linear(width, 3 * width)
        self.output = nn.Linear(width, width)
        self.feed_forward = nn.Sequential(
            nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width)
        )

    def forward(self, features: Tensor, hops: Tensor) -> Tensor:
        projected = self.query_key_value(features).unflatten(2, (3, self.heads, -1))
        query, key, value = projected.permute(2, 0, 3, 1, 4)  # each (shots, heads, nodes, features)
        attended = scaled_dot_product_attention(query, key, value, self.bias[None, :, hops])
        features = features + self.output(attended.transpose(1, 2).flatten(2))
        return features + self.feed_forward(features)
