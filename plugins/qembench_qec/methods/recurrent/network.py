"""The recurrent network, which carries a state for each stabilizer from round to round.

The attribute names of these modules name the weights in saved files, so they must not change.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import silu

_READOUT_WIDTH = 32
_MIXING_RANGE = 1.5  # over how many lattice spacings the initial mixing falls by a factor of e


class Network(nn.Module):
    """Gives the probability that a base decoder's answer is wrong, for each observable.

    After each round, it gives the probability that the base decoder missed a logical error in that
    round. The answer is wrong if that happened an odd number of times. States have the shape
    (width, stabilizers, shots), in which every step is one matrix product.

    Args:
        shape: The numbers of stabilizers, features and rounds.
        positions: Where the stabilizers are, shape (stabilizers, 2).

    Attributes:
        embedding: Each stabilizer's own linear map from features to an input.
        position: A learnt input for each round and stabilizer.
        hidden, hazard, offset: Turn a round's state into the logit of a missed error.
        trust: How far each of the base decoder's margins lowers the last round's logit.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        positions: NDArray[np.float64],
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
        self.layers = nn.ModuleList(_Layer(positions, width, mixing) for _ in range(depth))
        self.hidden = _Linear(width * stabilizers, _READOUT_WIDTH)
        self.hazard = _Linear(_READOUT_WIDTH, observables)
        # Untrained, it expects few missed errors in all, and takes its doubt from the margins.
        self.offset = nn.Parameter(torch.full((rounds, observables, 1), -3.0 - np.log(rounds)))
        self.trust = nn.Parameter(torch.tensor([0.3, 0.3]))
        nn.init.zeros_(self.hazard.weight)
        self.offset.data[-1] = -0.1

    def forward(self, features: Tensor, margins: Tensor) -> Tensor:
        """Map features (stabilizers, features, rounds, shots) and margins (2, shots) to the result.

        The result has shape (shots, observables).
        """
        stabilizers, _, rounds, shots = features.shape
        inputs = torch.bmm(self.embedding, features.flatten(2)).view(stabilizers, -1, rounds, shots)
        inputs = inputs.permute(2, 1, 0, 3).contiguous() + self.position

        state = torch.zeros_like(inputs[0])
        logits = []
        for round_input in inputs.unbind():
            for layer in self.layers:
                state = layer(state, round_input)
            readout = silu(self.hidden(state.flatten(0, 1) / stabilizers**0.5))
            logits.append(self.hazard(readout))
        logits[-1] = logits[-1] - self.trust @ margins

        odd_so_far, *later_rounds = torch.sigmoid(torch.stack(logits) + self.offset).unbind()
        for missed in later_rounds:
            odd_so_far = odd_so_far + missed * (1 - 2 * odd_so_far)
        return odd_so_far.T


class _Layer(nn.Module):
    """A gated update of each stabilizer's state, from its input and a mixture of the others'.

    The mixture starts strongest between neighbours. Without `mixing`, it is diagonal and fixed.
    """

    def __init__(self, positions: NDArray[np.float64], width: int, mixing: bool) -> None:
        super().__init__()
        distances = np.linalg.norm(positions[:, None] - positions, axis=2)
        if mixing:
            spacing = distances[distances > 0].min(initial=np.inf)
            nearness = torch.tensor(np.exp(-distances / spacing / _MIXING_RANGE)).float()
        else:
            nearness = torch.tensor(distances == 0).float()
        scale = nearness / nearness.norm(dim=1, keepdim=True)
        self.mixture = nn.Parameter(scale * torch.randn(width, *scale.shape), requires_grad=mixing)
        self.expand = _Linear(2 * width, width)
        self.update = _Linear(2 * width, 2 * width)

    def forward(self, state: Tensor, round_input: Tensor) -> Tensor:
        local = self.expand(torch.cat([state, round_input]).flatten(1)).relu_().view_as(state)
        local_and_mixed = torch.cat([local, torch.bmm(self.mixture, local)])
        gate, proposal = self.update(local_and_mixed.flatten(1)).view_as(local_and_mixed).chunk(2)
        return torch.lerp(state, proposal.tanh(), gate.sigmoid())


class _Linear(nn.Linear):
    """A linear layer for inputs whose first axis holds the features."""

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.addmm(self.bias[:, None], self.weight, inputs)
