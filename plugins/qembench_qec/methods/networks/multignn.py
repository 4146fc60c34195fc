"""The decoder `multignn`: a multi-scale graph neural network, equation 20 of the paper."""

from dataclasses import dataclass

from torch import Tensor, nn
from torch_geometric.nn import TAGConv

from qembench import param
from qembench_qec.methods.networks.decoder import Body, Layout, NetworkDecoder, steps_param
from qembench_qec.methods.networks.graph import GraphBody, SharedGraph


@dataclass
class MultiGNN(NetworkDecoder):
    """One layer that sees each node's neighbours at every distance up to `depth`."""

    steps: int = steps_param(7000)
    depth: int = param(7, help="The highest power of the adjacency.", low=1, high=256)
    width: int = param(32, help="The features of each node.", low=1, high=4096, paper=16)

    def body(self, layout: Layout) -> Body:
        return _Body(layout, self.width, self.depth)


class _Powers(SharedGraph, TAGConv):
    """Computes Σ AᵏX Wₖ, which is the concatenation [X | AX | A²X | …] times one matrix."""


class _Body(GraphBody):
    """That layer, followed by batch normalisation and a ReLU."""

    def __init__(self, layout: Layout, width: int, depth: int) -> None:
        super().__init__(layout, width)
        self.powers = _Powers(width, width, K=depth, bias=False, normalize=False)
        self.norm = nn.BatchNorm1d(width)

    def forward(self, fired: Tensor) -> Tensor:
        features = self.powers(self.embed(fired), self.adjacency)
        return self.by_site(self.norm(features).relu_())
