"""Equation 18: GCN with initial residual and identity mapping."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch_geometric.nn import GCN2Conv

from qembench import param
from qembench_qec.methods.networks.decoder import Blueprint, Body, NetworkDecoder, steps_param
from qembench_qec.methods.networks.graph import GraphBody, SharedGraph


@dataclass
class GCNII(NetworkDecoder):
    steps: int = steps_param(8000)
    depth: int = param(5, help="Graph convolutions.", low=1, high=256)
    width: int = param(24, help="Features per node.", low=1, high=4096, paper=16)
    alpha: float = param(0.1, help="The share of the initial residual.", low=0, high=1)
    theta: float = param(2.0, help="Layer l has β = ln(1 + θ / l).", low=0, paper=0.5)

    def body(self, problem: Blueprint) -> Body:
        return InitialResidual(problem, self.width, self.depth, self.alpha, self.theta)


class _Convolution(SharedGraph, GCN2Conv):
    def forward(self, x: Tensor, x_0: Tensor, adjacency: Tensor) -> Tensor:
        """Its scalars go into the small matrix, which spares most passes over the features."""
        identity = torch.eye(self.channels, device=x.device)
        weight, own = torch.lerp(identity, self.weight1, self.beta), max(1 - self.alpha, 1e-9)
        mixed = self.message_and_aggregate(adjacency, x).add_(x_0, alpha=self.alpha / own)
        return mixed @ (own * weight)


class InitialResidual(GraphBody):
    """Without `theta`, every β is 1."""

    def __init__(
        self, problem: Blueprint, width: int, depth: int, alpha: float, theta: float | None
    ) -> None:
        super().__init__(problem, width)
        self.layers = nn.ModuleList(
            _Convolution(width, alpha, theta, None if theta is None else layer, normalize=False)
            for layer in range(1, depth + 1)
        )
        self.norms = nn.ModuleList(nn.BatchNorm1d(width) for _ in range(depth))

    def forward(self, fired: Tensor) -> Tensor:
        features = initial = self.embed(fired)
        for layer, norm in zip(self.layers, self.norms, strict=True):
            features = norm(layer(features, initial, self.adjacency)).relu_()
        return self.by_site(features)
