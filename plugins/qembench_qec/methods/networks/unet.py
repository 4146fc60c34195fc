"""The decoder `unet`: a U-Net, from section 3.3 and figure 4 of the paper."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

from qembench import param
from qembench_qec.methods.networks.decoder import Body, Layout, NetworkDecoder, steps_param
from qembench_qec.methods.networks.grid import GridBody, convolution


@dataclass
class UNet(NetworkDecoder):
    """Convolutions at several resolutions, whose coarse results are merged back into the fine."""

    steps: int = steps_param(4500)
    depth: int = param(2, help="Resolutions, each half of the last.", low=1, high=6)
    width: int = param(20, help="Channels at full resolution.", low=1, high=1024)

    def body(self, layout: Layout) -> Body:
        return GridBody(layout, self.width, _Level(self.width, self.depth - 1))


class _Level(nn.Module):
    """One resolution of the U-Net. `below` holds the `coarser` levels under it."""

    def __init__(self, width: int, coarser: int) -> None:
        super().__init__()
        self.contract = convolution(width, width)
        self.below = None
        if coarser:
            self.below = nn.Sequential(
                nn.MaxPool2d(2, ceil_mode=True),
                convolution(width, 2 * width),
                _Level(2 * width, coarser - 1),
                nn.Conv2d(2 * width, width, 1),
            )
            self.expand = nn.Sequential(convolution(2 * width, width), convolution(width, width))

    def forward(self, image: Tensor) -> Tensor:
        image = self.contract(image)
        if self.below is None:
            return image
        # An odd size was rounded up when it was halved, so the enlarged image is cropped.
        rows, columns = image.shape[2:]
        context = functional.interpolate(self.below(image), scale_factor=2)[..., :rows, :columns]
        return self.expand(torch.cat([image, context], dim=1))
