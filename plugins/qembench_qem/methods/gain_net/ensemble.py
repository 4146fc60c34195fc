"""Small networks, trained side by side, that correct an estimate and its standard deviation."""

import torch
from torch import Tensor, nn

POSTERIOR_COLUMNS = 3  # The inputs start with a posterior's value, std and log gain.
_OUTPUTS = 4  # a gain, an offset, a gate and a log scale for the standard deviation

_CORRECTION_UNIT = 0.3  # a share of the log gain, or of the standard deviation
_OPEN_GATE_LOGIT = 4.0  # of a gate that has learned nothing yet
_MAX_LOG_SCALE = 5


class Ensemble(nn.Module):
    """Perceptrons with two hidden layers. Every tensor has the members on its first axis."""

    def __init__(self, members: int, features: int, hidden: int) -> None:
        super().__init__()
        shapes = [(features, hidden), (hidden, hidden), (hidden, _OUTPUTS)]
        self.weights = nn.ParameterList(
            torch.randn(members, fan_in, fan_out) / fan_in**0.5 for fan_in, fan_out in shapes
        )
        self.biases = nn.ParameterList(torch.zeros(members, 1, fan_out) for _, fan_out in shapes)
        nn.init.zeros_(self.weights[-1])  # An untrained member then changes nothing.

    def forward(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """Return the estimates and their standard deviations, each of shape (members, samples).

        Args:
            inputs: Shape (members, samples, `POSTERIOR_COLUMNS` + features).
        """
        value, std, log_gain = inputs[..., :POSTERIOR_COLUMNS].unbind(-1)
        activations = inputs[..., POSTERIOR_COLUMNS:]
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            if layer > 0:
                activations = nn.functional.silu(activations)
            activations = torch.baddbmm(bias, activations, weight)
        gain, offset, gate, log_scale = activations.unbind(-1)

        # The gate can shrink an estimate to zero. It is 1 where its output is 0.
        open_gate = torch.sigmoid(torch.tensor(_OPEN_GATE_LOGIT))
        shrinkage = torch.sigmoid(_OPEN_GATE_LOGIT + 2 * gate) / open_gate
        rescaled = value * torch.exp(_CORRECTION_UNIT * log_gain * gain.tanh())
        estimate = shrinkage * (rescaled + _CORRECTION_UNIT * std * offset)
        return estimate, std * torch.exp(log_scale.clamp(-_MAX_LOG_SCALE, _MAX_LOG_SCALE))
