"""A state per stabilizer, carried from round to round."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import silu

_READOUT = 32


class Network(nn.Module):
    """Gives the chance that the hints' answer is wrong, shape (shots, observables).

    States have shape (width, stabilizers, shots), in which every step is one matrix product.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        places: NDArray[np.float64],
        observables: int,
        *,
        width: int,
        depth: int,
        mixing: bool,
    ) -> None:
        super().__init__()
        stabilizers, features, rounds = shape
        self.embedding = nn.Parameter(0.3 * torch.randn(stabilizers, width, features))
        self.position = nn.Parameter(torch.zeros(rounds, width, stabilizers, 1))
        self.layers = nn.ModuleList(_Layer(places, width, mixing) for _ in range(depth))
        self.hidden = _Linear(width * stabilizers, _READOUT)
        self.hazard = _Linear(_READOUT, observables)
        self.offset = nn.Parameter(torch.full((rounds, observables, 1), -3.0 - np.log(rounds)))
        self.trust = nn.Parameter(torch.tensor([0.3, 0.3]))
        nn.init.zeros_(self.hazard.weight)
        self.offset.data[-1] = -0.1

    def forward(self, features: Tensor, gaps: Tensor) -> Tensor:
        stabilizers, _, rounds, shots = features.shape
        inputs = torch.bmm(self.embedding, features.flatten(2)).view(stabilizers, -1, rounds, shots)
        inputs = inputs.permute(2, 1, 0, 3).contiguous() + self.position
        state, logits = torch.zeros_like(inputs[0]), []
        for given in inputs.unbind():
            for layer in self.layers:
                state = layer(state, given)
            logits.append(self.hazard(silu(self.hidden(state.flatten(0, 1) / stabilizers**0.5))))
        logits[-1] = logits[-1] - self.trust @ gaps
        # Each round may hold a logical error that the hints missed, and two of them cancel.
        wrong, *later = torch.sigmoid(torch.stack(logits) + self.offset).unbind()
        for chance in later:
            wrong = wrong + chance * (1 - 2 * wrong)
        return wrong.T


class _Layer(nn.Module):
    """A gated update from a stabilizer's own state and a mixture of the others'."""

    def __init__(self, places: NDArray[np.float64], width: int, mixing: bool) -> None:
        super().__init__()
        distances = np.linalg.norm(places[:, None] - places, axis=2)
        step = distances[distances > 0].min(initial=np.inf)
        near = torch.tensor(np.exp(-distances / step / 1.5) if mixing else distances == 0).float()
        spread = near / near.norm(dim=1, keepdim=True)
        self.mixture = nn.Parameter(spread * torch.randn(width, *near.shape), mixing)
        self.expand, self.update = _Linear(2 * width, width), _Linear(2 * width, 2 * width)

    def forward(self, state: Tensor, given: Tensor) -> Tensor:
        own = self.expand(torch.cat([state, given]).flatten(1)).relu_().view_as(state)
        both = torch.cat([own, torch.bmm(self.mixture, own)])
        gate, proposal = self.update(both.flatten(1)).view_as(both).chunk(2)
        return torch.lerp(state, proposal.tanh(), gate.sigmoid())


class _Linear(nn.Linear):
    """For features that come first."""

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.addmm(self.bias[:, None], self.weight, inputs)
