"""The decoder `gcn`: a graph convolutional network, equation 17 of the paper."""

from dataclasses import dataclass

from torch import Tensor, nn
from torch_geometric.nn import GCNConv

from qembench import param
from qembench_qec.methods.networks.decoder import Body, Layout, NetworkDecoder, steps_param
from qembench_qec.methods.networks.graph import GraphBody, SharedGraph


@dataclass
class GCN(NetworkDecoder):
    """A stack of graph convolutions, each followed by batch normalisation and a ReLU."""

    steps: int = steps_param(9000)
    depth: int = param(6, help="The number of graph convolutions.", low=1, high=256)
    width: int = param(24, help="The features of each node.", low=1, high=4096, paper=16)

    def body(self, layout: Layout) -> Body:
        return _Body(layout, self.width, self.depth)


class _Convolution(SharedGraph, GCNConv):
    """One layer, ÂHW, where Â is the normalised adjacency."""


class _Body(GraphBody):
    """The stack of layers."""

    def __init__(self, layout: Layout, width: int, depth: int) -> None:
        super().__init__(layout, width)
        self.layers = nn.ModuleList(
            _Convolution(width, width, normalize=False, bias=False) for _ in range(depth)
        )
        self.norms = nn.ModuleList(nn.BatchNorm1d(width) for _ in range(depth))

    def forward(self, fired: Tensor) -> Tensor:
        features = self.embed(fired)
        for layer, norm in zip(self.layers, self.norms, strict=True):
            features = norm(layer(features, self.adjacency)).relu_()
        return self.by_site(features)
