"""Trains an ensemble on the law's errors, and finds how far to believe it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from qembench import training
from qembench_qem.methods.gain_net.ensemble import Ensemble
from qembench_qem.methods.gain_net.law import Guess
from qembench_qem.methods.gain_net.readings import Readings
from qembench_qem.methods.shared.features import Scaler
from qembench_qem.methods.shared.neural import tensor

_BATCH = 64

Features = Callable[[Readings, Guess], NDArray[np.float64]]


class Lessons(NamedTuple):
    """Labelled samples, with the law's guesses. Those of one group are not independent."""

    data: Readings
    guess: Guess
    ideal: NDArray[np.float64]
    groups: NDArray[np.int64]


def of_observable(data: Readings, guess: Guess) -> NDArray[np.float64]:
    """The features that mean the same at any depth."""
    clarity = np.tanh(guess.value / guess.spread / 3)
    return np.column_stack([guess.value, abs(guess.value), clarity, clarity**2, data.observable])


def of_circuit(data: Readings, guess: Guess) -> NDArray[np.float64]:
    own = np.log(guess.spread), data.losses, data.circuit
    return np.column_stack([of_observable(data, guess), *own])


class Correction:
    """Each member leaves out its own groups, whose errors then choose among `shares` of it.

    Attributes:
        rehearsal: Estimates and spreads of the lessons, about as good as those of new samples.
    """

    def __init__(
        self,
        lessons: Lessons,
        features: Features,
        shares: Sequence[float],
        *,
        members: int,
        hidden: int,
        steps: int,
        seed: int,
    ) -> None:
        data, guess, ideal, groups = lessons
        self._features, self._members = features, members
        self._scale = Scaler.of(features(data, guess))
        inputs, labels = self._inputs(data, guess), tensor(ideal)
        self._model = model = Ensemble(members, inputs.shape[1] - 3, hidden).to(inputs.device)

        rng, groups = np.random.default_rng(seed), np.unique(groups, return_inverse=True)[1]
        folds = rng.permutation(groups.max() + 1)[groups] % members
        seen = [np.flatnonzero(folds != member) for member in range(members)]

        def loss(rows: NDArray[np.intp]) -> Tensor:
            """−log of Student's density with three degrees of freedom."""
            estimate, spread = model(inputs[rows])
            errors = (estimate - labels[rows]) / spread
            return (2 * torch.log1p(errors**2 / 3) + spread.log()).mean()

        def held_out() -> NDArray[np.float64]:
            return self._by_member(inputs)[:, folds, np.arange(len(folds))]

        training.train(
            model,
            batches=(np.array([rng.choice(rows, _BATCH) for rows in seen]) for _ in range(steps)),
            loss=loss,
            validate=lambda: float(np.abs(held_out()[0] - ideal).mean()),
            steps=steps,
            learning_rate=0.01,
            weight_decay=0.3,
            checks=10,
        )
        plain, alone = np.array(guess[:2]), held_out()
        errors = {s: np.abs(plain[0] + s * (alone[0] - plain[0]) - ideal).mean() for s in shares}
        self._share = min(shares, key=errors.__getitem__)
        # A lone member errs more than the ensemble will, which errs less on what it has seen.
        expected = 0.632 * alone + 0.368 * self._by_member(inputs).mean(axis=1)
        self.rehearsal = plain + self._share * (expected - plain)

    def __call__(self, data: Readings, guess: Guess) -> NDArray[np.float64]:
        """Estimates and spreads, shape (2, samples)."""
        plain, learnt = np.array(guess[:2]), self._by_member(self._inputs(data, guess)).mean(axis=1)
        return plain + self._share * (learnt - plain)

    @torch.no_grad()
    def _by_member(self, inputs: Tensor) -> NDArray[np.float64]:
        return torch.stack(self._model(inputs.expand(self._members, -1, -1))).cpu().double().numpy()

    def _inputs(self, data: Readings, guess: Guess) -> Tensor:
        features = self._scale(self._features(data, guess))[:, self._scale.inverse_spread > 0]
        return tensor(np.column_stack([*guess, features.clip(-5, 5)]))
