"""The data that a mitigation task's `load` returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qembench import InputError
from qembench.mitigation._backend import Backend
from qembench.mitigation._old_names import accepts_old_keyword
from qembench.mitigation._sample import MAX_SHOTS, Sample


@dataclass(frozen=True, eq=False)
class Split:
    """Samples with their ideal values: the training, validation or test part of a data set.

    Attributes:
        samples: The circuits and observables.
        ideal: Each sample's noiseless expectation value: float64, shape (len(samples),).
        groups: int64, shape (len(samples),). Samples that are not independent, such as several
            observables of one circuit, share a number; intervals and paired tests resample whole
            groups. By default every sample is a group of its own.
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


@accepts_old_keyword("gifts", new="assumptions")
@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """A task's samples and its device. Methods never see this object, nor the test labels.

    Attributes:
        train: The labelled samples that methods learn from. It may be empty.
        validation: The labelled samples that methods tune on. It may be empty.
        test: The samples that methods are scored on.
        backend: A function that makes a fresh backend for each run of a method. The backend must
            hold no ideal test value. In a data set that is passed to `qembench.run`, this may
            also be an Aer noise model or the name of a built-in one.
        recorded: Estimates of the test samples that others have made, by name. Each gets a row.
        metrics: Computes the task's own figures, by name, from all the test estimates and the
            indices of those to use. For the figures' intervals it is called again with indices
            that are drawn as whole groups, with repeats.
        fit_per_group: Whether to fit a method afresh for each test group, on the training and
            validation samples of that group.
        curve: For test samples that lie along a curve, such as a molecule's dissociation: the
            name of what is varied, and its value for each. Reports plot the estimates against it.
        budget: With "estimate", each test sample has its own shots, and shots spent before
            `predict` are counted but not limited. With "total", the test samples' shots add up
            to one total shot budget, which also pays for what is spent before `predict`.
        drifted: Makes the backend that `predict` gets, if the device changes after `fit`. Methods
            still see the calibration of `backend`.
        assumptions: What the task gives to methods that a laboratory would not have, as phrases
            such as "exact labels from simulation". The board lists them.
        shot_noise: For a simulated task, computes the mean absolute error that shot noise alone
            would leave.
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
    assumptions: Sequence[str] | None = None
    shot_noise: Callable[[], float] | None = None

    def __post_init__(self) -> None:
        for name in ("train", "validation", "test"):
            split = getattr(self, name)
            if not isinstance(split, Split):
                raise InputError(f"{name} must be a Split, not {type(split).__name__}")
        samples = [*self.train.samples, *self.validation.samples, *self.test.samples]
        if len({sample.id for sample in samples}) < len(samples):
            raise InputError("every sample of a data set needs an id of its own")
        # Shots of another type are refused, with the reason, when a device is given them.
        shots = sum(int(s.shots) for s in samples if isinstance(s.shots, int | np.integer))
        if shots > MAX_SHOTS:
            raise InputError(
                f"the data set's {len(samples):,} samples have {shots:,} shots in all; "
                f"the limit is {MAX_SHOTS:,}"
            )

    @property
    def gifts(self) -> Sequence[str] | None:
        """The old name of `assumptions`. The constructor takes it too."""
        return self.assumptions


def groups_of(split: Split) -> NDArray[np.int64]:
    """Return each sample's group number: int64, shape (len(split.samples),)."""
    return np.arange(len(split.samples)) if split.groups is None else np.asarray(split.groups)
