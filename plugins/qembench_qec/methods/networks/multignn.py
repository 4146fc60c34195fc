"""Equation 20: the multi-scale graph neural network."""

from dataclasses import dataclass

from torch import Tensor, nn
from torch_geometric.nn import TAGConv

from qembench import param
from qembench_qec.methods.networks.decoder import Blueprint, Body, NetworkDecoder, steps_param
from qembench_qec.methods.networks.graph import GraphBody, SharedGraph


@dataclass
class MultiGNN(NetworkDecoder):
    steps: int = steps_param(7000)
    depth: int = param(7, help="The highest power of the adjacency.", low=1, high=256)
    width: int = param(32, help="Features per node.", low=1, high=4096, paper=16)

    def body(self, problem: Blueprint) -> Body:
        return _Body(problem, self.width, self.depth)


class _Powers(SharedGraph, TAGConv):
    """Σ AᵏX Wₖ, which is the concatenation [X | AX | A²X | …] times one matrix."""


class _Body(GraphBody):
    def __init__(self, problem: Blueprint, width: int, depth: int) -> None:
        super().__init__(problem, width)
        self.powers = _Powers(width, width, K=depth, bias=False, normalize=False)
        self.norm = nn.BatchNorm1d(width)

    def forward(self, fired: Tensor) -> Tensor:
        return self.by_site(self.norm(self.powers(self.embed(fired), self.adjacency)).relu_())
