"""Trains an ensemble on the law's errors, and finds how far to believe it."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from qembench import training
from qembench.state import SavedState
from qembench_qem.methods.gain_net.ensemble import Ensemble
from qembench_qem.methods.gain_net.features import Facts, Lessons
from qembench_qem.methods.shared.features import Scaler
from qembench_qem.methods.shared.neural import tensor

_BATCH = 64


class Guess(NamedTuple):
    """What the law and the prior make of each sample, with the ends of a 95% interval."""

    value: NDArray[np.float64]
    spread: NDArray[np.float64]
    log_gain: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]


def _of_observable(facts: Facts, guess: Guess) -> NDArray[np.float64]:
    """The features that mean the same at any depth."""
    clarity = np.tanh(guess.value / guess.spread / 3)
    return np.column_stack([guess.value, abs(guess.value), clarity, clarity**2, facts.observable])


def _of_circuit(facts: Facts, guess: Guess) -> NDArray[np.float64]:
    own = np.log(guess.spread), facts.losses, facts.sizes, facts.circuit
    return np.column_stack([_of_observable(facts, guess), *own])


class Correction:
    """Each member leaves out its own training groups, whose errors say when to stop."""

    def __init__(
        self,
        lessons: Lessons,
        guess: Guess,
        *,
        any_depth: bool,
        members: int,
        hidden: int,
        steps: int,
        seed: int,
    ) -> None:
        facts, ideal, groups = lessons.data.facts, lessons.ideal, lessons.groups
        self._any_depth, self._members = any_depth, members
        self._scale = Scaler.of(self._features(facts, guess))
        inputs, labels = self._inputs(facts, guess), tensor(ideal)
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
            batches=(
                np.array([rows[rng.integers(len(rows), size=_BATCH)] for rows in seen])
                for _ in range(steps)
            ),
            loss=loss,
            validate=lambda: float(np.abs(held_out()[0] - ideal).mean()),
            steps=steps,
            learning_rate=0.01,
            weight_decay=0.3,
            checks=10,
        )
        self._share = 1.0

    def state(self) -> dict[str, Any]:
        weights = training.weights_of(self._model)
        return {"scaler": self._scale.state(), "weights": weights, "share": self._share}

    @classmethod
    def from_state(
        cls, saved: SavedState, facts: Facts, *, any_depth: bool, members: int, hidden: int
    ) -> Self:
        """Restore a correction. `facts` is of no samples, and shows the columns that it reads."""
        correction = cls.__new__(cls)
        correction._any_depth, correction._members = any_depth, members
        columns = correction._features(facts, Guess(*np.zeros((len(Guess._fields), 0)))).shape[1]
        correction._scale = Scaler.from_state(saved.section("scaler"), columns)
        varying = np.count_nonzero(correction._scale.inverse_spread)
        correction._model = training.restore_network(
            lambda: Ensemble(members, varying, hidden), saved.section("weights")
        )
        correction._share = saved.number("share", low=0, high=1)
        return correction

    def choose_share(self, held: Lessons, guess: Guess, shares: Sequence[float]) -> None:
        """How much say it gets."""
        change = self(held.data.facts, guess)[0] - guess.value
        self._share = min(
            shares, key=lambda s: np.abs(guess.value + s * change - held.ideal).mean()
        )

    def __call__(self, facts: Facts, guess: Guess) -> NDArray[np.float64]:
        """Estimates and spreads, shape (2, samples)."""
        plain, learnt = (
            np.array(guess[:2]),
            self._by_member(self._inputs(facts, guess)).mean(axis=1),
        )
        return plain + self._share * (learnt - plain)

    @torch.no_grad()
    def _by_member(self, inputs: Tensor) -> NDArray[np.float64]:
        return torch.stack(self._model(inputs.expand(self._members, -1, -1))).cpu().double().numpy()

    def _features(self, facts: Facts, guess: Guess) -> NDArray[np.float64]:
        return (_of_observable if self._any_depth else _of_circuit)(facts, guess)

    def _inputs(self, facts: Facts, guess: Guess) -> Tensor:
        features = self._scale(self._features(facts, guess))[:, self._scale.inverse_spread > 0]
        return tensor(np.column_stack([*guess[:3], features.clip(-5, 5)]))
