"""What a method gets, and what it does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from qembench.mitigation._data import Split
from qembench.mitigation._device import Device
from qembench.mitigation._sample import Sample


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """What `prepare` and `fit` get.

    Attributes:
        purse: The shots for everything, of which the test samples share what is left. With None,
            shots spent here are counted but not limited.
        test_shots: The mean budget of a test sample, before anything is spent.
    """

    train: Split
    validation: Split
    device: Device
    seed: int
    purse: int | None = None
    test_shots: int = 10_000


@dataclass(frozen=True, eq=False)
class Estimates:
    """What `predict` returns to give each estimate a 95% interval, whose coverage is then scored.

    All three have shape (len(samples),).
    """

    value: ArrayLike
    low: ArrayLike
    high: ArrayLike


class Mitigator(Protocol):
    def predict(self, samples: Sequence[Sample], device: Device) -> ArrayLike | Estimates:
        """One estimate of the ideal value for each sample, within that sample's shots."""


class Prepares(Protocol):
    def prepare(self, samples: Sequence[Sample], problem: Problem) -> None:
        """Measure the device for these test samples, such as its noise on their gates.

        It comes before `fit`, and is called even where there are no labelled samples.
        """


class Learns(Protocol):
    def fit(self, problem: Problem) -> None:
        """Learn from labelled samples, before `predict`. Without any, the method is skipped."""
