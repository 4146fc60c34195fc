"""Batching, training and prediction for the neural mitigators."""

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

# Help texts of the parameters whose defaults a method may override.
EPOCHS_HELP = "The number of passes over the training samples."
MAX_STEPS_HELP = "The most training steps. On large data, this limit means fewer epochs."
LEARNING_RATE_HELP = "The peak learning rate of the AdamW optimiser."
WEIGHT_DECAY_HELP = "The weight decay of the AdamW optimiser."

_EVALUATION_BATCH_SIZE = 32
_MAX_VALIDATION_CHECKS = 20
_MIN_SAVED_SCALE = 1e-30  # in a model file, since values are divided by it


def tensor(values: ArrayLike, dtype: torch.dtype = torch.float32) -> Tensor:
    """Return the values as a tensor on the device that networks train on."""
    return torch.as_tensor(np.asarray(values), dtype=dtype, device=training.accelerator())


class Ragged:
    """Arrays whose first axes differ in length. Indexing gives a batch, padded with zeros."""

    def __init__(self, arrays: Sequence[NDArray[Any]], dtype: torch.dtype = torch.float32) -> None:
        # The arrays are stored end to end, after one row of zeros for the padding.
        padding = np.zeros((1, *arrays[0].shape[1:]), arrays[0].dtype)
        self._rows = tensor(np.concatenate([padding, *arrays]), dtype)
        self._lengths = np.array([len(array) for array in arrays])
        self._starts = 1 + self._lengths.cumsum() - self._lengths

    def __getitem__(self, indices: NDArray[np.intp]) -> Tensor:
        """Return the arrays at these indices, shape (indices, longest length, ...)."""
        lengths = self._lengths[indices, None]
        offsets = np.arange(lengths.max())
        positions = np.where(offsets < lengths, self._starts[indices, None] + offsets, 0)
        rows = self._rows.index_select(0, tensor(positions.ravel(), torch.int64))
        return rows.unflatten(0, positions.shape)


@dataclass(frozen=True)
class Inputs(Generic[Batch]):
    """Samples that are encoded for a network.

    Attributes:
        sizes: A size for each sample. Samples of similar size share a batch, which saves padding.
        take: Returns the batch of the samples with the given indices.
    """

    sizes: Sequence[int]
    take: Callable[[NDArray[np.intp]], Batch]


@dataclass(frozen=True)
class LabelScaler:
    """Converts expectation values to and from the units that a network works in."""

    mean: float
    scale: float

    @classmethod
    def of(cls, labels: NDArray[np.float64]) -> Self:
        """Return the scaler that standardises these labels. If all are equal, it only shifts."""
        return cls(float(labels.mean()), float(labels.std()) if np.ptp(labels) > 1e-9 else 1.0)

    def state(self) -> dict[str, Any]:
        return {"mean": self.mean, "spread": self.scale}

    @classmethod
    def from_state(cls, saved: SavedState) -> Self:
        return cls(saved.number("mean"), saved.number("spread", low=_MIN_SAVED_SCALE))

    def transform(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return (values - self.mean) / self.scale

    def inverse_transform(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return values * self.scale + self.mean


@dataclass(kw_only=True)
class Schedule:
    """The training parameters of a neural mitigator."""

    epochs: int = param(200, smoke=20, low=1, help=EPOCHS_HELP)
    max_steps: int | None = param(5000, paper=None, low=1, help=MAX_STEPS_HELP)
    batch_size: int = param(32, low=1, help="The number of samples in each training step.")
    learning_rate: float = param(3e-3, low=0, high=1, help=LEARNING_RATE_HELP)
    weight_decay: float = param(0.0, low=0, high=100, help=WEIGHT_DECAY_HELP)


def fit(
    model: nn.Module,
    schedule: Schedule,
    problem: Problem,
    train: Inputs[Batch],
    validation: Inputs[Batch],
    label_scaler: LabelScaler,
    loss: Callable[[Tensor, Tensor], Tensor] = nn.functional.mse_loss,
) -> None:
    """Train a model, and keep the weights with the least mean absolute error in validation.

    Args:
        model: Maps a batch to one scaled value for each sample.
        train: The encoding of `problem.train.samples`.
        validation: The encoding of `problem.validation.samples`.
    """
    labels = tensor(label_scaler.transform(problem.train.ideal))
    validation_labels = label_scaler.transform(problem.validation.ideal)
    steps = schedule.epochs * math.ceil(len(labels) / schedule.batch_size)
    if schedule.max_steps:
        steps = min(steps, schedule.max_steps)
    training.train(
        model.to(training.accelerator()),
        batches=training.minibatches(
            len(labels), schedule.batch_size, seed=problem.seed, lengths=train.sizes
        ),
        loss=lambda rows: loss(model(train.take(rows)), labels[rows]),
        validate=lambda: float(np.abs(apply(model, validation) - validation_labels).mean()),
        steps=steps,
        learning_rate=schedule.learning_rate,
        weight_decay=schedule.weight_decay,
        checks=min(schedule.epochs, _MAX_VALIDATION_CHECKS),
    )


@torch.no_grad()
def apply(model: nn.Module, inputs: Inputs[Batch]) -> NDArray[np.float64]:
    """Return the model's scaled value for each sample, shape (samples,)."""
    order = np.argsort(inputs.sizes, kind="stable")
    values = np.empty(len(order))
    for start in range(0, len(order), _EVALUATION_BATCH_SIZE):
        rows = order[start : start + _EVALUATION_BATCH_SIZE]
        values[rows] = model(inputs.take(rows)).cpu().numpy()
    return values
