"""What a task makes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qembench import InputError
from qembench.mitigation._backend import Backend
from qembench.mitigation._sample import Sample


@dataclass(frozen=True, eq=False)
class Split:
    """Samples with their ideal values.

    Attributes:
        ideal: float64, shape (len(samples),).
        groups: Equal numbers mark samples that are not independent. By default all are.
    """

    samples: Sequence[Sample]
    ideal: NDArray[np.float64]
    groups: NDArray[np.int64] | None = None

    def __post_init__(self) -> None:
        for sample in self.samples:
            if not isinstance(sample, Sample):
                raise InputError(f"a split holds Sample objects, not {type(sample).__name__}")
        object.__setattr__(self, "ideal", np.asarray(self.ideal, dtype=np.float64))
        if self.ideal.shape != (len(self.samples),):
            raise InputError(f"{len(self.samples)} samples, but ideal has shape {self.ideal.shape}")


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """A task's data. It stays with the harness.

    Attributes:
        backend: Makes a fresh backend for each cell. It must hold no ideal test value. In a data
            set that is passed to `run`, it may also be a noise model or the name of one.
        recorded: Others' estimates of the test samples, by name.
        metrics: The task's own figures, from all test estimates and the indices of those to use.
            For their intervals, the indices are drawn as whole groups, with repeats.
        fit_per_group: Fit a method afresh for each test group, on the samples of that group.
        curve: Where the test samples lie along a curve, such as a molecule's dissociation: what is
            varied, and its value for each. Reports plot the estimates against it.
        budget: Under "estimate", shots before `predict` are counted and not limited. Under "total",
            the test samples' shots are one purse, which pays for those too.
        drifted: Makes the backend that `predict` gets, if the device changes after `fit`. Its
            calibration is not shown.
        gifts: What the task gives that a laboratory would not have, for the board to say.
        shot_noise: For a simulated task, the MAE that shot noise alone would leave.
    """

    train: Split
    validation: Split
    test: Split
    backend: Callable[[], Backend]
    recorded: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    metrics: Callable[[NDArray[np.float64], NDArray[np.intp]], Mapping[str, float]] | None = None
    fit_per_group: bool = False
    curve: tuple[str, Sequence[float]] | None = None
    budget: Literal["estimate", "total"] = "estimate"
    drifted: Callable[[], Backend] | None = None
    gifts: Sequence[str] | None = None
    shot_noise: Callable[[], float] | None = None

    def __post_init__(self) -> None:
        for name in ("train", "validation", "test"):
            if not isinstance(split := getattr(self, name), Split):
                raise InputError(f"{name} must be a Split, not {type(split).__name__}")
        ids = [s.id for split in (self.train, self.validation, self.test) for s in split.samples]
        if len(set(ids)) < len(ids):
            raise InputError("every sample of a data set needs an id of its own")


def groups_of(split: Split) -> NDArray[np.int64]:
    return np.arange(len(split.samples)) if split.groups is None else np.asarray(split.groups)
