"""What a task makes, and the part of it that a decoder gets to see."""

import copy
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from qembench.decoding._code import Code
from qembench.decoding._sampler import Blocks, Sampler
from qembench.decoding._shots import Shots, blocks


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

    @classmethod
    def of(cls, about: Mapping[str, object], series: str = "") -> tuple["Sweep | None", int | None]:
        """From metadata in sinter's style, such as {"d": 3, "p": 0.001, "r": 9}; and the rounds.

        Its other entries name the series, but for the number of qubits, which follows from d.
        """
        distance, p, rounds = (_number(about, *names) for names in _SWEPT)
        rounds = int(rounds) if rounds and rounds.is_integer() else None
        if not (distance and distance.is_integer()):
            return None, rounds
        varying = {
            "q",
            "n",
            "qubits",
            "seed",
            "shots",
            *(name for names in _SWEPT for name in names),
        }
        rest = ",".join(f"{k}={v}" for k, v in sorted(about.items()) if k.lower() not in varying)
        name = " ".join(filter(None, [series, rest])) or "sweep"
        return cls(series=name, distance=int(distance), p=p), rounds


_SWEPT = ("d", "distance"), ("p", "error_rate"), ("r", "rounds")


def _number(about: Mapping[str, Any], *names: str) -> float | None:
    for name, value in about.items():
        with suppress(ValueError, TypeError):
            if name.lower() in names and 0 <= float(value) < 1e9:
                return float(value)
    return None


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """A task's data. It stays with the harness.

    Attributes:
        model: The error model that decoders are given.
        test: Recorded test shots, or how many to sample: from `code`, else `circuit`, else `model`.
        seed: Seeds the sampled test shots. Use it for nothing else.
        max_errors: Stop a decoder at the first checkpoint where it has made this many.
        training: Gives the training and the validation shots, if the task fixes them. It is called
            only for a decoder that asks, and must hold neither test shots nor `seed`.
        recorded: Others' predictions of `test.observables`, by name.
        postselect: Detectors. A shot that fires one is discarded before any decoder sees it.
        invariants: Sets of detectors whose parity no error of the model can change. A shot in
            which one is odd has no explanation: no decoder sees it, and it counts as an error.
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
    postselect: Sequence[int] = ()
    invariants: Sequence[Sequence[int]] = ()

    def __post_init__(self) -> None:
        if self.shots < 1:
            raise ValueError("a data set needs at least one test shot")

    @property
    def shots(self) -> int:
        """The number of test shots."""
        return len(self.test) if isinstance(self.test, Shots) else self.test

    def stream(self, span: range | None = None) -> Iterator[Shots]:
        """The test shots, or those in `span`, in chunks. A shot is the same however many follow."""
        span = range(self.shots) if span is None else span
        if not isinstance(self.test, Shots):
            yield from self._blocks.stream(span)
            return
        for block in blocks(span, self.model.num_detectors):
            yield self.test[max(block.start, span.start) : min(block.stop, span.stop)]

    def postselected(self, detections: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Which of these shots `postselect` discards."""
        return self._any_odd(detections, [[detector] for detector in self.postselect])

    def unexplained(self, detections: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Which of these shots break one of the `invariants`."""
        return self._any_odd(detections, self.invariants)

    def _any_odd(
        self, detections: NDArray[np.uint8], sets: Sequence[Sequence[int]]
    ) -> NDArray[np.bool_]:
        odd = np.zeros(len(detections), np.uint8)
        for detectors in map(np.asarray, sets):
            own = detections[:, detectors // 8] >> (detectors % 8).astype(np.uint8)
            odd |= np.bitwise_xor.reduce(own, axis=1)
        return (odd & 1).view(bool)

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.code or self.circuit or self.model, self.seed)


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
