"""What a task makes, and the part of it that a decoder gets to see."""

import copy
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import stim
from numpy.typing import NDArray

from qembench.decoding._code import Code
from qembench.decoding._sampler import Sampler
from qembench.decoding._shots import Shots, chunk_sizes


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """A task's place among its kin, from which Λ, a threshold and an error per cycle are fitted.

    Attributes:
        series: Names the tasks that differ only in rounds and in the fields below.
        p: The physical error rate, if there is a single one.
        patch: Tells apart codes of one distance at different places on a chip.
    """

    series: str
    distance: int
    p: float | None = None
    patch: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """A task's data. It stays with the harness.

    Attributes:
        model: The error model that decoders are given.
        test: Recorded test shots, or how many to sample: from `code`, else `circuit`, else `model`.
        seed: Seeds the sampled test shots. Use it for nothing else.
        max_errors: Stop after the chunk of test shots in which a decoder reaches this many.
        training: Gives the training and the validation shots, if the task fixes them. It is called
            only for a decoder that asks, and must hold neither test shots nor `seed`.
        recorded: Others' predictions of `test.observables`, by name.
    """

    model: stim.DetectorErrorModel
    test: Shots | int
    seed: int = 0
    max_errors: int | None = None
    circuit: stim.Circuit | None = None
    code: Code | None = None
    rounds: int | None = None
    training: Callable[[], tuple[Shots, Shots]] | None = None
    recorded: Mapping[str, NDArray[np.uint8]] = field(default_factory=dict)
    sweep: Sweep | None = None

    def __post_init__(self) -> None:
        if self.shots < 1:
            raise ValueError("a data set needs at least one test shot")

    @property
    def shots(self) -> int:
        """The number of test shots."""
        return len(self.test) if isinstance(self.test, Shots) else self.test

    def stream(self) -> Iterator[Shots]:
        """The test shots in chunks, the same on every call."""
        if not isinstance(self.test, Shots):
            source = self.code or self.circuit or self.model
            yield from Sampler(source, seed=self.seed).stream(self.test)
            return
        start = 0
        for size in chunk_sizes(self.shots, self.model.num_detectors):
            yield self.test[start : start + size]
            start += size


@dataclass
class Meter:
    """The labelled shots that a decoder took, and the time that went into making them."""

    shots: int = 0
    seconds: float = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds += time.perf_counter() - start


class Problem:
    """What `fit` gets, all of it the decoder's own copy. Only the harness makes one.

    Labelled shots are counted but not limited, and making them is not part of the fit time.

    Attributes:
        model: The error model, decomposed into edges where stim can do that.
        circuit: The noisy circuit, if the task has one.
        code: The code, if shots are labelled qubit by qubit.
        rounds: The number of rounds, if it is known.
        seed: For the decoder's own randomness.
    """

    def __init__(self, data: Dataset, seed: int, meter: Meter) -> None:
        self.model = data.model.copy()
        self.circuit = None if data.circuit is None else data.circuit.copy()
        self.code = copy.deepcopy(data.code)
        self.rounds = data.rounds
        self.seed = seed
        self._training, self._meter = data.training, meter

    @property
    def train(self) -> Shots | None:
        """The task's own training shots, such as recorded ones. None where it has none."""
        return self._fixed[0]

    @property
    def validation(self) -> Shots | None:
        """Shots held out from `train`, and None exactly when that is."""
        return self._fixed[1]

    def sample(self, shots: int) -> Shots:
        """Fresh shots of the error model, as many and as often as wanted."""
        with self._meter.running():
            self._meter.shots += shots
            return self._sampler.sample(shots)

    @cached_property
    def _sampler(self) -> Sampler:
        # The seeds of data have 32 bits, so this stream is never that of the test shots.
        return Sampler(self.code or self.model, seed=self.seed + 2**32)

    @cached_property
    def _fixed(self) -> tuple[Shots, Shots] | tuple[None, None]:
        if self._training is None:
            return None, None
        with self._meter.running():
            train, validation = self._training()
            self._meter.shots += len(train) + len(validation)
            return train[:], validation[:]
