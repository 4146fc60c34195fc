"""The two ways from a network's features to an answer, each with its loss."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from qembench.decoding import Shots, unpack

_HIDDEN = 128


class QubitHead(nn.Module):
    """Equation 14: each data qubit has no error, X, Z or both."""

    sites: Tensor

    def __init__(self, width: int, qubit_sites: NDArray[np.intp]) -> None:
        super().__init__()
        self.register_buffer("sites", torch.from_numpy(qubit_sites), persistent=False)
        self.classify = nn.Linear(width, 4)

    def forward(self, features: Tensor) -> Tensor:
        """Logits of shape (shots, 4, qubits)."""
        return self.classify(features).index_select(0, self.sites).permute(1, 2, 0)

    def decide(self, logits: Tensor) -> Tensor:
        classes = logits.max(dim=1).indices
        return torch.cat([classes & 1, classes >> 1], dim=1).bool()

    def loss(self, logits: Tensor, shots: Shots) -> Tensor:
        return functional.cross_entropy(logits, self._classes(shots))

    def score(self, logits: Tensor, shots: Shots) -> float:
        """The share of wrong qubits, with the loss only to break ties.

        Trained on the lightest errors, a network is sure where validation shots are ambiguous, so
        its loss there rises while its answers still improve.
        """
        wrong = logits.max(dim=1).indices != self._classes(shots)
        return float(wrong.float().mean() + 1e-6 * self.loss(logits, shots))

    def _classes(self, shots: Shots) -> Tensor:
        assert shots.errors is not None
        errors = torch.from_numpy(unpack(shots.errors, 2 * len(self.sites)))
        x, z = errors.to(self.sites).chunk(2, dim=1)
        return x + 2 * z


class ObservableHead(nn.Module):
    """The mean over sites, then a perceptron with one logit per observable."""

    def __init__(self, width: int, observables: int) -> None:
        super().__init__()
        self.classify = nn.Sequential(
            nn.BatchNorm1d(width),
            nn.Linear(width, _HIDDEN),
            nn.ReLU(),
            nn.Linear(_HIDDEN, _HIDDEN),
            nn.ReLU(),
            nn.Linear(_HIDDEN, observables),
        )

    def forward(self, features: Tensor) -> Tensor:
        """Logits of shape (shots, observables)."""
        return self.classify(features.mean(dim=0))

    def decide(self, logits: Tensor) -> Tensor:
        return logits > 0

    def loss(self, logits: Tensor, shots: Shots) -> Tensor:
        flips = torch.from_numpy(unpack(shots.observables, logits.shape[1]))
        return functional.binary_cross_entropy_with_logits(logits, flips.to(logits))

    def score(self, logits: Tensor, shots: Shots) -> float:
        return float(self.loss(logits, shots))
