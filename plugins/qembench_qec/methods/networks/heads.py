"""The last layers of a network, which turn its features into an answer, and their losses."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from qembench.decoding import Shots, unpack

_HIDDEN = 128  # the width of the observable head's perceptron
_TIE_BREAK = 1e-6  # the weight of the loss in a qubit head's validation score


class QubitHead(nn.Module):
    """Classifies each data qubit's error as 0 for none, 1 for X, 2 for Z or 3 for Y (eq. 14)."""

    sites: Tensor

    def __init__(self, width: int, qubit_sites: NDArray[np.intp]) -> None:
        super().__init__()
        self.register_buffer("sites", torch.from_numpy(qubit_sites), persistent=False)
        self.classify = nn.Linear(width, 4)

    def forward(self, features: Tensor) -> Tensor:
        """Return logits of shape (shots, 4, qubits)."""
        return self.classify(features).index_select(0, self.sites).permute(1, 2, 0)

    def decide(self, logits: Tensor) -> Tensor:
        """Return the X errors and then the Z errors, shape (shots, 2 × qubits)."""
        classes = logits.max(dim=1).indices
        return torch.cat([classes & 1, classes >> 1], dim=1).bool()

    def loss(self, logits: Tensor, shots: Shots) -> Tensor:
        return functional.cross_entropy(logits, self._classes(shots))

    def score(self, logits: Tensor, shots: Shots) -> float:
        """Return the share of qubits that it gets wrong, with the loss only to break ties.

        Trained on the lightest errors, a network is sure where validation shots are ambiguous, so
        its loss there rises while its answers still improve.
        """
        wrong = logits.max(dim=1).indices != self._classes(shots)
        return float(wrong.float().mean() + _TIE_BREAK * self.loss(logits, shots))

    def _classes(self, shots: Shots) -> Tensor:
        """Return each qubit's true class, shape (shots, qubits)."""
        assert shots.errors is not None
        errors = torch.from_numpy(unpack(shots.errors, 2 * len(self.sites)))
        x, z = errors.to(self.sites).chunk(2, dim=1)
        return x + 2 * z


class ObservableHead(nn.Module):
    """Predicts each observable's flip, by a perceptron on the mean of the features over sites."""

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
        """Return logits of shape (shots, observables)."""
        return self.classify(features.mean(dim=0))

    def decide(self, logits: Tensor) -> Tensor:
        """Return the observables that flipped, shape (shots, observables)."""
        return logits > 0

    def loss(self, logits: Tensor, shots: Shots) -> Tensor:
        flips = torch.from_numpy(unpack(shots.observables, logits.shape[1]))
        return functional.binary_cross_entropy_with_logits(logits, flips.to(logits))

    def score(self, logits: Tensor, shots: Shots) -> float:
        """Return the validation score, of which less is better."""
        return float(self.loss(logits, shots))
