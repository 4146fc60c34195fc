"""What the neural mitigators share: batching, training and prediction."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor, nn

from qembench import param, training
from qembench.mitigation import Problem
from qembench.state import SavedState

Batch = TypeVar("Batch")

_EVALUATION_BATCH = 32
_LEAST_SPREAD = 1e-30  # in a model file, since values are divided by it


def tensor(values: ArrayLike, dtype: torch.dtype = torch.float32) -> Tensor:
    return torch.as_tensor(np.asarray(values), dtype=dtype, device=training.accelerator())


class Ragged:
    """Arrays of several lengths. Indexing gives a batch of them, padded with zeros."""

    def __init__(self, arrays: Sequence[NDArray[Any]], dtype: torch.dtype = torch.float32) -> None:
        self._sizes = np.array([len(array) for array in arrays])
        self._starts = 1 + self._sizes.cumsum() - self._sizes
        nothing = np.zeros((1, *arrays[0].shape[1:]), arrays[0].dtype)
        self._rows = tensor(np.concatenate([nothing, *arrays]), dtype)

    def __getitem__(self, which: NDArray[np.intp]) -> Tensor:
        sizes = self._sizes[which, None]
        steps = np.arange(sizes.max())
        places = (self._starts[which, None] + steps) * (steps < sizes)
        found = self._rows.index_select(0, tensor(places.ravel(), torch.int64))
        return found.unflatten(0, places.shape)


@dataclass(frozen=True)
class Inputs(Generic[Batch]):
    """Encoded samples: a size for each, so that like ones share a batch, and how to take some."""

    sizes: Sequence[int]
    take: Callable[[NDArray[np.intp]], Batch]


@dataclass(frozen=True)
class Units:
    """Networks see and give expectation values in units of the training labels' spread."""

    mean: float
    spread: float

    @classmethod
    def of(cls, labels: NDArray[np.float64]) -> Self:
        return cls(float(labels.mean()), float(labels.std()) if np.ptp(labels) > 1e-9 else 1.0)

    def state(self) -> dict[str, Any]:
        return {"mean": self.mean, "spread": self.spread}

    @classmethod
    def from_state(cls, saved: SavedState) -> Self:
        return cls(saved.number("mean"), saved.number("spread", low=_LEAST_SPREAD))

    def to(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return (values - self.mean) / self.spread

    def back(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return values * self.spread + self.mean


@dataclass(kw_only=True)
class Schedule:
    """The training parameters of a neural mitigator."""

    epochs: int = param(200, smoke=20, low=1)
    max_steps: int | None = param(5000, paper=None, low=1, help="Fewer epochs on large data.")
    batch_size: int = param(32, low=1)
    learning_rate: float = param(3e-3, low=0, high=1)
    weight_decay: float = param(0.0, low=0, high=100)


def fit(
    model: nn.Module,
    schedule: Schedule,
    problem: Problem,
    train: Inputs[Batch],
    validation: Inputs[Batch],
    units: Units,
    loss: Callable[[Tensor, Tensor], Tensor] = nn.functional.mse_loss,
) -> None:
    """Trains `model`, which maps a batch to one value per sample, to its best validation MAE."""
    labels, held_out = tensor(units.to(problem.train.ideal)), units.to(problem.validation.ideal)
    size = schedule.batch_size
    steps = schedule.epochs * math.ceil(len(labels) / size)
    training.train(
        model.to(training.accelerator()),
        batches=training.minibatches(len(labels), size, seed=problem.seed, lengths=train.sizes),
        loss=lambda rows: loss(model(train.take(rows)), labels[rows]),
        validate=lambda: float(np.abs(apply(model, validation) - held_out).mean()),
        steps=min(steps, schedule.max_steps or steps),
        learning_rate=schedule.learning_rate,
        weight_decay=schedule.weight_decay,
        checks=min(schedule.epochs, 20),
    )


@torch.no_grad()
def apply(model: nn.Module, inputs: Inputs[Batch]) -> NDArray[np.float64]:
    order = np.argsort(inputs.sizes, kind="stable")
    values = np.empty(len(order))
    for start in range(0, len(order), _EVALUATION_BATCH):
        rows = order[start : start + _EVALUATION_BATCH]
        values[rows] = model(inputs.take(rows)).cpu().numpy()
    return values
