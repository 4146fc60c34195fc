"""The decoder `cnn`: a convolutional neural network, from section 3.3 of the paper."""

from dataclasses import dataclass

from torch import nn

from qembench import param
from qembench_qec.methods.networks.decoder import Body, Layout, NetworkDecoder, steps_param
from qembench_qec.methods.networks.grid import GridBody, convolution


@dataclass
class CNN(NetworkDecoder):
    """A stack of 3×3 convolutions on the grid of detectors."""

    steps: int = steps_param(4500)
    depth: int = param(4, help="The convolutions. The paper has one.", low=1, high=256, paper=1)
    width: int = param(32, help="The channels of each convolution.", low=1, high=4096)

    def body(self, layout: Layout) -> Body:
        layers = (convolution(self.width, self.width) for _ in range(self.depth - 1))
        return GridBody(layout, self.width, nn.Sequential(*layers))
