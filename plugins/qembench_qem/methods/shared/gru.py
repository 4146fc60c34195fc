"""Runs a small gated recurrent unit (GRU) in NumPy, where torch would spend most time on overhead.

The equations and the gates' names are those of `torch.nn.GRU`. For an input x and a state h:

    reset = σ(W_ir x + W_hr h)        new = tanh(W_in x + reset · W_hn h)
    update = σ(W_iz x + W_hz h)       next h = (1 − update) · new + update · h

Each product with a matrix W includes its bias.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

_GATES = 3
_RESET, _UPDATE, _NEW = range(_GATES)


def states(gru: Any, x: Tensor) -> Tensor:
    """Return `gru(x)[0]`, for an `nn.GRU` of one layer with the batch on the first axis."""
    if not x.is_cpu:
        return gru(x)[0]
    from_inputs = nn.functional.linear(x.transpose(0, 1), gru.weight_ih_l0, gru.bias_ih_l0)
    by_gate = from_inputs.unflatten(2, (_GATES, -1)).transpose(1, 2).contiguous()
    return _Recurrence.apply(by_gate, gru.weight_hh_l0, gru.bias_hh_l0).transpose(0, 1)


class _Recurrence(torch.autograd.Function):
    """The loop over the steps, and its gradient."""

    @staticmethod
    def forward(context: Any, *tensors: Tensor) -> Tensor:
        """Return the states, shape (steps, batch, hidden).

        The tensors are W_i x, with shape (steps, gates, batch, hidden), and then W_h and its bias.
        """
        from_inputs, weight, bias = (tensor.detach().numpy() for tensor in tensors)
        steps, _, batch, hidden = from_inputs.shape
        gate_weights = weight.reshape(_GATES, hidden, hidden).mT.copy()
        gate_biases = bias.reshape(_GATES, 1, hidden)

        h = np.zeros((steps + 1, batch, hidden), from_inputs.dtype)
        gates, from_states = np.empty_like(from_inputs), np.empty_like(from_inputs)
        for step in range(steps):
            from_state = np.add(h[step] @ gate_weights, gate_biases, out=from_states[step])
            # The sigmoid is written with tanh, which cannot overflow.
            logits = from_inputs[step, :_NEW] + from_state[:_NEW]
            gates[step, :_NEW] = 0.5 + 0.5 * np.tanh(0.5 * logits)
            reset, update = gates[step, _RESET], gates[step, _UPDATE]
            new = np.tanh(from_inputs[step, _NEW] + reset * from_state[_NEW], out=gates[step, _NEW])
            h[step + 1] = new + update * (h[step] - new)
        context.arrays = h, gates, from_states[:, _NEW], weight
        return torch.from_numpy(h[1:])

    @staticmethod
    def backward(context: Any, *grads: Tensor) -> tuple[Tensor, ...]:
        """Return the gradients of `forward`'s three tensors, by backpropagation through time."""
        h, gates, new_from_state, weight = context.arrays
        output_grads = grads[0].numpy()

        # The derivatives of each step's next state by each gate's W_h h.
        reset, update, new = gates.transpose(1, 0, 2, 3)
        by_new = (1 - update) * (1 - new * new)
        by_update = (h[:-1] - new) * update * (1 - update)
        by_reset = by_new * new_from_state * reset * (1 - reset)
        gate_grads = np.stack([by_reset, by_update, by_new * reset], axis=1)

        # Carry the gradient of the state back from the last step, and multiply them by it.
        gate_weights = weight.reshape(_GATES, -1, h.shape[2])
        state_grads, from_later_steps = np.empty_like(by_new), 0
        for step in reversed(range(len(output_grads))):
            state_grad = output_grads[step] + from_later_steps
            state_grads[step] = state_grad
            gate_grads[step] *= state_grad
            through_gates = (gate_grads[step] @ gate_weights).sum(axis=0)
            from_later_steps = state_grad * update[step] + through_gates

        weight_grad = (gate_grads.mT @ h[:-1, None]).sum(axis=0).reshape(weight.shape)
        bias_grad = gate_grads.sum(axis=0).sum(axis=1).ravel()
        # W_i x has the same gradients, except that the reset gate does not scale W_in x.
        gate_grads[:, _NEW] = by_new * state_grads
        return tuple(map(torch.from_numpy, (gate_grads, weight_grad, bias_grad)))
