"""Batch normalisation and a ReLU in one. Apart, they take a third of a narrow network's step."""

from typing import Any

import numba
import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

Floats = NDArray[np.float32]


class NormRelu(nn.BatchNorm1d):
    def forward(self, input: Tensor) -> Tensor:
        if not (self.training and input.is_cpu and len(input) > 1):
            return super().forward(input).relu_()
        return _Fused.apply(input, self.weight, self.bias, self)


class _Fused(torch.autograd.Function):
    """Several rows are laid side by side, so that the loops are long enough for vector units."""

    @staticmethod
    def forward(context: Any, x: Tensor, weight: Tensor, bias: Tensor, norm: Any) -> Tensor:
        across = next(n for n in range(16, 0, -1) if not len(x) % n)
        wide, out = x.detach().numpy().reshape(len(x) // across, -1), x.new_empty(x.shape)
        numbers = weight.detach().numpy(), bias.detach().numpy()
        running = norm.running_mean.numpy(), norm.running_var.numpy(), norm.momentum, norm.eps
        norm.num_batches_tracked += 1
        context.kept = wide, _forward(wide, *numbers, *running, out.numpy().reshape(wide.shape))
        return out

    @staticmethod
    def backward(context: Any, *grads: Tensor) -> tuple[Tensor | None, ...]:
        (wide, table), outer = context.kept, grads[0].contiguous()
        inner = torch.empty_like(outer)
        views = (each.numpy().reshape(wide.shape) for each in (outer, inner))
        return inner, *map(torch.from_numpy, _backward(wide, table, outer.shape[1], *views)), None


@numba.njit(cache=True)
def _pool(sums: Floats, width: int, count: int) -> None:
    """Each entry becomes the total of its feature's entries, over `count`."""
    for feature in range(width):
        total = 0.0
        for k in range(feature, len(sums), width):
            total += sums[k]
        for k in range(feature, len(sums), width):
            sums[k] = total / count


@numba.njit(cache=True, error_model="numpy")
def _forward(
    x: Floats,
    weight: Floats,
    bias: Floats,
    running_mean: Floats,
    running_variance: Floats,
    momentum: float,
    epsilon: float,
    out: Floats,
) -> Floats:
    """Gives rows of each column's mean, inverse spread, gain and bias."""
    (rows, columns), width = x.shape, len(weight)
    table, count = np.zeros((4, columns), np.float32), x.size // width
    mean, inverse, gain, shift = table[0], table[1], table[2], table[3]
    for i in range(rows):
        for k in range(columns):
            mean[k] += x[i, k]
    _pool(mean, width, count)
    for i in range(rows):
        for k in range(columns):
            inverse[k] += (x[i, k] - mean[k]) * (x[i, k] - mean[k])
    _pool(inverse, width, count)
    for k in range(width):
        running_mean[k] += momentum * (mean[k] - running_mean[k])
        running_variance[k] += momentum * (inverse[k] * count / (count - 1) - running_variance[k])
    for k in range(columns):
        inverse[k] = (inverse[k] + epsilon) ** -0.5
        gain[k], shift[k] = inverse[k] * weight[k % width], bias[k % width]
    for i in range(rows):
        for k in range(columns):
            out[i, k] = max((x[i, k] - mean[k]) * gain[k] + shift[k], np.float32(0))
    return table


@numba.njit(cache=True, error_model="numpy")
def _backward(
    x: Floats, table: Floats, width: int, outer: Floats, inner: Floats
) -> tuple[Floats, Floats]:
    """Fills `inner`, and gives the gradients of the weight and the bias."""
    (rows, columns), count = x.shape, x.size // width
    mean, inverse, gain, shift = table[0], table[1], table[2], table[3]
    slope, level = np.zeros(columns, np.float32), np.zeros(columns, np.float32)
    for i in range(rows):
        for k in range(columns):
            inner[i, k] = outer[i, k] * np.float32((x[i, k] - mean[k]) * gain[k] + shift[k] > 0)
        for k in range(columns):
            level[k] += inner[i, k]
            slope[k] += inner[i, k] * (x[i, k] - mean[k]) * inverse[k]
    _pool(slope, width, count)
    _pool(level, width, count)
    for i in range(rows):
        for k in range(columns):
            along = level[k] + (x[i, k] - mean[k]) * inverse[k] * slope[k]
            inner[i, k] = gain[k] * (inner[i, k] - along)
    return slope[:width] * np.float32(count), level[:width] * np.float32(count)
