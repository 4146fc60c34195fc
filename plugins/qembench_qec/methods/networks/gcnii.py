"""The decoder `gcnii`: graph convolutions with initial residual and identity map, equation 18."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch_geometric.nn import GCN2Conv

from qembench import param
from qembench_qec.methods.networks.decoder import Body, Layout, NetworkDecoder, steps_param
from qembench_qec.methods.networks.graph import GraphBody, SharedGraph


@dataclass
class GCNII(NetworkDecoder):
    """A graph convolutional network that stays trainable when it is deep."""

    steps: int = steps_param(8000)
    depth: int = param(5, help="The number of graph convolutions.", low=1, high=256)
    width: int = param(24, help="The features of each node.", low=1, high=4096, paper=16)
    alpha: float = param(0.1, help="The share of the initial residual.", low=0, high=1)
    theta: float = param(2.0, help="Layer l has β = ln(1 + θ / l).", low=0, paper=0.5)

    def body(self, layout: Layout) -> Body:
        return InitialResidual(layout, self.width, self.depth, self.alpha, self.theta)


class _Convolution(SharedGraph, GCN2Conv):
    """One layer, ((1 − α)ÂH + αH⁽⁰⁾)((1 − β)I + βW), where Â is the normalised adjacency."""

    def forward(self, x: Tensor, x_0: Tensor, adjacency: Tensor) -> Tensor:
        # The factor 1 − α is moved into the small weight matrix, which saves passes over `x`.
        identity = torch.eye(self.channels, device=x.device)
        weight = torch.lerp(identity, self.weight1, self.beta)
        neighbour_share = max(1 - self.alpha, 1e-9)
        mixed = self.message_and_aggregate(adjacency, x)
        mixed.add_(x_0, alpha=self.alpha / neighbour_share)
        return mixed @ (neighbour_share * weight)


class InitialResidual(GraphBody):
    """A stack of the layers of equation 18. If `theta` is None, every β is 1."""

    def __init__(
        self, layout: Layout, width: int, depth: int, alpha: float, theta: float | None
    ) -> None:
        super().__init__(layout, width)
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
