"""Small networks, trained side by side, that correct the law where it has been seen to err."""

import torch
from torch import Tensor, nn

_STEP = 0.3  # the unit of a correction: a share of the law's log gain, or of its spread
_OPEN = 4.0  # the logit of a gate that has learnt nothing yet


class Ensemble(nn.Module):
    """Every tensor has the members on its first axis."""

    def __init__(self, members: int, features: int, hidden: int) -> None:
        super().__init__()
        sizes = [(features, hidden), (hidden, hidden), (hidden, 4)]
        self.weights = nn.ParameterList(torch.randn(members, a, b) / a**0.5 for a, b in sizes)
        self.biases = nn.ParameterList(torch.zeros(members, 1, b) for _, b in sizes)
        nn.init.zeros_(self.weights[-1])

    def forward(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """Estimates and their spreads. `inputs` holds the law's `Guess`, and then the features."""
        (value, spread, log_gain), hidden = inputs[..., :3].unbind(-1), inputs[..., 3:]
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            hidden = torch.baddbmm(bias, nn.functional.silu(hidden) if layer else hidden, weight)
        gain, offset, gate, width = hidden.unbind(-1)
        kept = torch.sigmoid(_OPEN + 2 * gate) / torch.sigmoid(torch.tensor(_OPEN))
        estimate = kept * (
            value * torch.exp(_STEP * log_gain * gain.tanh()) + _STEP * spread * offset
        )
        return estimate, spread * torch.exp(width.clamp(-5, 5))
