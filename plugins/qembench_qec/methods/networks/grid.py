"""Detectors as the pixels of an image, for the convolutional networks."""

from collections import Counter

import numpy as np
import torch
from torch import Tensor, nn

from qembench import Skip
from qembench_qec.dem.coordinates import positions, ranks
from qembench_qec.methods.networks.decoder import Blueprint, Body

_MAX_CELLS_PER_DETECTOR = 64


class GridBody(Body):
    """A first 3×3 convolution, and then `layers`, which keep the image's shape and channels.

    The third coordinate of a detector picks its channel: the round, or on planar the type of check.
    """

    slots: Tensor

    def __init__(self, problem: Blueprint, width: int, layers: nn.Module) -> None:
        places = positions(problem.model)
        if lacking := int(np.isnan(places[:, 0]).sum()):
            raise Skip(
                f"needs detector coordinates; {lacking} of {len(places)} detectors have none"
            )
        qubits = problem.code.qubit_coordinates if problem.code else np.zeros((0, 2))
        column, row = (ranks(axis) for axis in np.vstack([places[:, :2], qubits]).T)
        channel = ranks(np.column_stack([places[:, 2], _repeats(places)]))
        shape = int(row.max()) + 1, int(column.max()) + 1, int(channel.max()) + 1
        if np.prod(shape) > _MAX_CELLS_PER_DETECTOR * len(places):
            raise Skip(
                f"the coordinates of the {len(places)} detectors form no grid: "
                f"it would be {' × '.join(map(str, shape))}"
            )

        site = row * shape[1] + column
        super().__init__(shape[0] * shape[1], width, site[len(places) :])
        self.shape = shape
        slots = torch.from_numpy(site[: len(places)] * shape[2] + channel)
        self.register_buffer("slots", slots, persistent=False)
        self.first = nn.Conv2d(shape[2], width, 3, padding=1)
        self.position = nn.Parameter(0.1 * torch.randn(*shape[:2], width))
        self.layers = layers

    def forward(self, fired: Tensor) -> Tensor:
        image = fired.new_zeros(len(fired), self.sites * self.shape[2])
        image[:, self.slots] = fired
        image = image.view(-1, *self.shape).permute(0, 3, 1, 2)
        features = self.layers((self.first(image) + self.position.permute(2, 0, 1)).relu())
        return features.flatten(2).permute(2, 0, 1)


def convolution(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, 3, padding=1, bias=False), nn.BatchNorm2d(outputs), nn.ReLU()
    )


def _repeats(places: np.ndarray) -> list[int]:
    """For each detector, how many earlier ones have its coordinates."""
    seen: Counter[tuple[float, ...]] = Counter()
    counts = []
    for place in map(tuple, places):
        counts.append(seen[place])
        seen[place] += 1
    return counts
