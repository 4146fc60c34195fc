"""A small GRU's steps in NumPy, where torch's would be mostly bookkeeping."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn


def states(gru: Any, x: Tensor) -> Tensor:
    """`gru(x)[0]`, for an `nn.GRU` of one layer with the batch first."""
    if not x.is_cpu:
        return gru(x)[0]
    inputs = nn.functional.linear(x.transpose(0, 1), gru.weight_ih_l0, gru.bias_ih_l0)
    gates = inputs.unflatten(2, (3, -1)).transpose(1, 2).contiguous()
    return _Steps.apply(gates, gru.weight_hh_l0, gru.bias_hh_l0).transpose(0, 1)


class _Steps(torch.autograd.Function):
    """Arrays have the shape (steps, gates, batch, hidden). The gates are reset, update and new."""

    @staticmethod
    def forward(context: Any, *tensors: Tensor) -> Tensor:
        inputs, weight, bias = (each.detach().numpy() for each in tensors)
        steps, _, batch, size = inputs.shape
        weights, bias = weight.reshape(3, size, size).mT.copy(), bias.reshape(3, 1, size)
        h = np.zeros((steps + 1, batch, size), inputs.dtype)
        gates, recalled = np.empty_like(inputs), np.empty_like(inputs)
        for t in range(steps):
            own = np.add(h[t] @ weights, bias, out=recalled[t])
            reset, update = gates[t, :2] = 0.5 + 0.5 * np.tanh(0.5 * (inputs[t, :2] + own[:2]))
            new = np.tanh(inputs[t, 2] + reset * own[2], out=gates[t, 2])
            h[t + 1] = new + update * (h[t] - new)
        context.kept = h, gates, recalled[:, 2], weight
        return torch.from_numpy(h[1:])

    @staticmethod
    def backward(context: Any, *grads: Tensor) -> tuple[Tensor, ...]:
        (h, gates, recalled, weight), outer = context.kept, grads[0].numpy()
        reset, update, new = gates.transpose(1, 0, 2, 3)
        by_new = (1 - update) * (1 - new * new)
        by_update = (h[:-1] - new) * update * (1 - update)
        slopes = np.stack([by_new * recalled * reset * (1 - reset), by_update, by_new * reset], 1)
        weights, totals, carried = weight.reshape(3, -1, h.shape[2]), np.empty_like(by_new), 0
        for t in reversed(range(len(outer))):
            totals[t] = total = outer[t] + carried
            slopes[t] *= total
            carried = total * update[t] + (slopes[t] @ weights).sum(axis=0)
        of_weight = (slopes.mT @ h[:-1, None]).sum(axis=0).reshape(weight.shape)
        of_bias = slopes.sum(axis=0).sum(axis=1).ravel()
        slopes[:, 2] = by_new * totals
        return tuple(map(torch.from_numpy, (slopes, of_weight, of_bias)))
