"""What a mitigation method is given, and what it must do.

A method is any object with `predict`; it need not inherit from these protocols. The harness calls
`prepare` and then `fit`, if the method has them, and then `predict`. Any of the three may raise
`qembench.Skip` with a reason if the method does not suit the task.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from qembench.mitigation._data import Split
from qembench.mitigation._device import Device
from qembench.mitigation._old_names import accepts_old_keyword
from qembench.mitigation._sample import Estimates, Sample


@accepts_old_keyword("purse", new="total_shot_budget")
@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """The argument of a method's `prepare` and `fit`.

    Attributes:
        train: Samples with their ideal values, to learn from. They come without noisy values:
            the method measures those that it wants on `device`.
        validation: More such samples, for choosing settings or stopping early.
        device: Runs any circuit, and counts the shots as the cost of fitting. It works only until
            `fit` returns; `predict` gets a device of its own.
        seed: The seed for all of the method's random choices.
        total_shot_budget: The number of shots for `prepare`, `fit` and `predict` together. The
            test samples share what `prepare` and `fit` leave, which must be at least one shot
            each. If it is None, shots spent before `predict` are counted but not limited.
        test_shots: The mean shot budget of a test sample, before anything is spent.
    """

    train: Split
    validation: Split
    device: Device
    seed: int
    total_shot_budget: int | None = None
    test_shots: int = 10_000

    @property
    def purse(self) -> int | None:
        """The old name of `total_shot_budget`. The constructor takes it too."""
        return self.total_shot_budget


class Mitigator(Protocol):
    """A mitigation method."""

    def predict(self, samples: Sequence[Sample], device: Device) -> ArrayLike | Estimates:
        """Estimate each sample's noiseless expectation value.

        Args:
            samples: The test samples. They are copies, which the method may change.
            device: The only source of noisy values. All requests that carry a sample's `id`
                may together use at most that sample's `shots`; more raises `OverBudget`.

        Returns:
            Finite real numbers of shape (len(samples),), or `Estimates`. An estimate must not
            depend on which other samples came with it, so seed any random draw with `sample.id`.
        """


class Prepares(Protocol):
    """A method that characterises the device for the circuits that it will have to mitigate."""

    def prepare(self, samples: Sequence[Sample], problem: Problem) -> None:
        """Measure what these test samples need, such as the noise of their gates.

        It comes before `fit`, and is called even if the task has no labelled samples. A saved
        model prepares again when it meets new gates, new observables or another device.
        """


class Learns(Protocol):
    """A method that is trained on samples whose ideal values are known."""

    def fit(self, problem: Problem) -> None:
        """Learn from `problem.train` and `problem.validation`, and store the result on `self`.

        On a task that lacks either of the two, the method is skipped.
        """
