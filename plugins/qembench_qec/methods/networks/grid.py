"""Lays detectors out as the pixels of an image, for the convolutional networks."""

import math
from collections import Counter

import numpy as np
import torch
from torch import Tensor, nn

from qembench import Skip
from qembench_qec.dem.coordinates import positions, ranks
from qembench_qec.methods.networks.decoder import Body, Layout

_MAX_CELLS_PER_DETECTOR = 64  # an image that is emptier than this is not a grid


class GridBody(Body):
    """A first 3×3 convolution, and then `layers`, which keep the image's shape and channels.

    A detector's first two coordinates pick its pixel. The third picks its channel: the round, or
    on the task `planar`, the type of check. Data qubits have pixels too.

    Attributes:
        shape: The image's rows, columns and channels.
        image_indices: Each detector's index in the flattened image.
    """

    image_indices: Tensor

    def __init__(self, layout: Layout, width: int, layers: nn.Module) -> None:
        coordinates = positions(layout.model)
        num_detectors = len(coordinates)
        without_coordinates = int(np.isnan(coordinates[:, 0]).sum())
        if without_coordinates:
            raise Skip(
                f"needs detector coordinates; {without_coordinates} of {num_detectors} detectors "
                "have none"
            )
        qubits = layout.code.qubit_coordinates if layout.code else np.zeros((0, 2))
        x, y = np.vstack([coordinates[:, :2], qubits]).T
        row, column = ranks(y), ranks(x)
        channel = ranks(np.column_stack([coordinates[:, 2], _count_earlier_equals(coordinates)]))
        rows, columns, channels = int(row.max()) + 1, int(column.max()) + 1, int(channel.max()) + 1
        if rows * columns * channels > _MAX_CELLS_PER_DETECTOR * num_detectors:
            raise Skip(
                f"the coordinates of the {num_detectors} detectors form no grid: "
                f"it would be {rows} × {columns} × {channels}"
            )

        pixel = row * columns + column  # of each detector, and then of each qubit
        super().__init__(rows * columns, width, qubit_sites=pixel[num_detectors:])
        self.shape = rows, columns, channels
        image_indices = torch.from_numpy(pixel[:num_detectors] * channels + channel)
        self.register_buffer("image_indices", image_indices, persistent=False)
        self.first = nn.Conv2d(channels, width, 3, padding=1)
        self.position = nn.Parameter(0.1 * torch.randn(rows, columns, width))
        self.layers = layers

    def forward(self, fired: Tensor) -> Tensor:
        flat_image = fired.new_zeros(len(fired), math.prod(self.shape))
        flat_image[:, self.image_indices] = fired
        image = flat_image.view(-1, *self.shape).permute(0, 3, 1, 2)  # channels before rows
        embedded = (self.first(image) + self.position.permute(2, 0, 1)).relu()
        return self.layers(embedded).flatten(2).permute(2, 0, 1)


def convolution(inputs: int, outputs: int) -> nn.Module:
    """Make a 3×3 convolution with batch normalisation and a ReLU."""
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, 3, padding=1, bias=False), nn.BatchNorm2d(outputs), nn.ReLU()
    )


def _count_earlier_equals(coordinates: np.ndarray) -> list[int]:
    """Count, for each detector, the earlier ones with the same coordinates."""
    seen: Counter[tuple[float, ...]] = Counter()
    counts = []
    for point in map(tuple, coordinates):
        counts.append(seen[point])
        seen[point] += 1
    return counts
