"""Section 3.3: the convolutional neural network."""

from dataclasses import dataclass

from torch import nn

from qembench import param
from qembench_qec.methods.networks.decoder import Blueprint, Body, NetworkDecoder, steps_param
from qembench_qec.methods.networks.grid import GridBody, convolution


@dataclass
class CNN(NetworkDecoder):
    steps: int = steps_param(4500)
    depth: int = param(4, help="Convolutions. The paper has one.", low=1, high=256, paper=1)
    width: int = param(32, help="Channels.", low=1, high=4096)

    def body(self, problem: Blueprint) -> Body:
        layers = (convolution(self.width, self.width) for _ in range(self.depth - 1))
        return GridBody(problem, self.width, nn.Sequential(*layers))
