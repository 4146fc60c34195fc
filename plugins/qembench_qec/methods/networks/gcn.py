"""Equation 17: the graph convolutional network."""

from dataclasses import dataclass

from torch import Tensor, nn
from torch_geometric.nn import GCNConv

from qembench import param
from qembench_qec.methods.networks.decoder import Blueprint, Body, NetworkDecoder, steps_param
from qembench_qec.methods.networks.graph import GraphBody, SharedGraph


@dataclass
class GCN(NetworkDecoder):
    steps: int = steps_param(9000)
    depth: int = param(6, help="Graph convolutions.", low=1, high=256)
    width: int = param(24, help="Features per node.", low=1, high=4096, paper=16)

    def body(self, problem: Blueprint) -> Body:
        return _Body(problem, self.width, self.depth)


class _Convolution(SharedGraph, GCNConv):
    pass


class _Body(GraphBody):
    def __init__(self, problem: Blueprint, width: int, depth: int) -> None:
        super().__init__(problem, width)
        self.layers = nn.ModuleList(
            _Convolution(width, width, normalize=False, bias=False) for _ in range(depth)
        )
        self.norms = nn.ModuleList(nn.BatchNorm1d(width) for _ in range(depth))

    def forward(self, fired: Tensor) -> Tensor:
        features = self.embed(fired)
        for layer, norm in zip(self.layers, self.norms, strict=True):
            features = norm(layer(features, self.adjacency)).relu_()
        return self.by_site(features)
