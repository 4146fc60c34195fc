"""A task's `Dataset`, and the `Problem` that shows a decoder the part that it may see."""

import copy
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import InputError
from qembench.decoding._code import Code
from qembench.decoding._sampler import BlockSampler, Sampler
from qembench.decoding._shots import Shots, blocks
from qembench.decoding._sweep import Sweep

MAX_SHOTS = 10**18  # shots are numbered and counted in int64

DEFAULT_PRECISION = 0.1

# A data seed has 32 bits, so a seed with this offset never gives the test shots.
_TRAINING_SEED_OFFSET = 2**32


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """A decoding task's data. Decoders never see it; they get a `Problem`.

    Attributes:
        model: The error model that decoders are given.
        test: Recorded test shots, or the number of shots to sample. They are sampled from `code`
            if there is one, else from `circuit`, else from `model`.
        seed: Seeds the sampled test shots. Use it for nothing else.
        max_errors: Stop a decoder at the first checkpoint where it has made this many errors.
        circuit: The noisy circuit, if there is one.
        code: The code, if shots are labelled qubit by qubit.
        rounds: The number of rounds, from which the error rate per round is computed.
        training: Returns the training and the validation shots, if the task fixes them. It is
            called only for a decoder that asks, and must refer to neither test shots nor `seed`.
        recorded: Predictions of `test.observables` that came with the data, by decoder name.
        sweep: The task's position in a sweep, for fits across boards.
        postselect: Detector indices. A shot that fires one is discarded before any decoder sees it.
        invariants: Sets of detectors whose parity no error of the model can change. A shot in
            which one is odd has no explanation: no decoder sees it, and it counts as an error.
        sampling: With "splitting", the error rate is estimated from sets of faults of the source of
            the test shots, whose number then plays no part. That reaches far lower rates.
        precision: The relative standard error at which splitting stops.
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
    sampling: Literal["direct", "splitting"] = "direct"
    precision: float = DEFAULT_PRECISION

    def __post_init__(self) -> None:
        self._check_sampling()
        if self.shots < 1:
            raise ValueError("a data set needs at least one test shot")
        if self.shots > MAX_SHOTS:
            raise InputError(f"the task has {self.shots:,} test shots; the limit is {MAX_SHOTS:,}")

    @property
    def shots(self) -> int:
        """The number of test shots."""
        return len(self.test) if isinstance(self.test, Shots) else self.test

    def stream(self, span: range | None = None) -> Iterator[Shots]:
        """Yield the test shots, or those that `span` numbers, in chunks of bounded size.

        A shot is the same whatever the span, and however many shots follow it.
        """
        span = range(self.shots) if span is None else span
        if not isinstance(self.test, Shots):
            yield from self._test_sampler.stream(span)
            return
        for block in blocks(span, self.model.num_detectors):
            yield self.test[max(block.start, span.start) : min(block.stop, span.stop)]

    def postselected(self, detections: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Mark the shots that `postselect` discards: bool, shape (shots,)."""
        return _has_odd_parity(detections, [[detector] for detector in self.postselect])

    def unexplained(self, detections: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Mark the shots that break one of the `invariants`: bool, shape (shots,)."""
        return _has_odd_parity(detections, self.invariants)

    def _check_sampling(self) -> None:
        if self.sampling == "direct":
            if self.precision != DEFAULT_PRECISION:
                raise InputError(
                    "precision= needs sampling=splitting; direct sampling stops at shots= or "
                    "max_errors="
                )
        elif self.sampling != "splitting":
            raise InputError(f"sampling must be direct or splitting, not {self.sampling!r}")
        elif isinstance(self.test, Shots):
            raise InputError(
                "sampling=splitting draws its own faults from an error model, so it cannot test on "
                "recorded shots"
            )
        elif self.max_errors:
            raise InputError("sampling=splitting stops at precision=, and takes no max_errors=")
        elif not 0 < self.precision < 1:
            raise InputError(f"precision must be between 0 and 1, not {self.precision}")

    @cached_property
    def _test_sampler(self) -> BlockSampler:
        return BlockSampler(self.code or self.circuit or self.model, self.seed)


def position_in_sweep(data: Dataset) -> dict[str, Any] | None:
    """Return the fields of the task's `Sweep` as a row stores them, with its qubits counted."""
    if data.sweep is None:
        return None
    qubits = data.sweep.qubits
    if qubits is None and data.circuit is not None:
        qubits = len(_qubits_in_use(data.circuit))
    elif qubits is None and data.code is not None:
        qubits = data.code.qubits
    return asdict(replace(data.sweep, qubits=qubits))


def _qubits_in_use(circuit: stim.Circuit) -> set[int]:
    """Return the qubits that a circuit acts on. `num_qubits` would also count unused indices."""
    qubits: set[int] = set()
    for step in circuit:
        if isinstance(step, stim.CircuitRepeatBlock):
            qubits |= _qubits_in_use(step.body_copy())
        elif step.name not in ("QUBIT_COORDS", "DETECTOR", "MPAD"):
            targets = (target.qubit_value for target in step.targets_copy())
            qubits.update(qubit for qubit in targets if qubit is not None)
    return qubits


def _has_odd_parity(
    detections: NDArray[np.uint8], detector_sets: Sequence[Sequence[int]]
) -> NDArray[np.bool_]:
    """Mark the shots in which any of the sets has an odd number of fired detectors."""
    odd = np.zeros(len(detections), np.uint8)
    for detectors in map(np.asarray, detector_sets):
        # Each detector's bit moves to the lowest position; the bits above it are masked below.
        shifted = detections[:, detectors // 8] >> (detectors % 8).astype(np.uint8)
        odd |= np.bitwise_xor.reduce(shifted, axis=1)
    return (odd & 1).view(bool)


@dataclass
class Meter:
    """Counts the training shots that a decoder asked for, and the time spent making them."""

    shots: int = 0
    seconds: float = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Add the time spent inside the `with` block to `seconds`."""
        start = time.perf_counter()
        yield
        self.seconds += time.perf_counter() - start


class Problem:
    """What a decoder's `fit` receives. Everything in it is a copy, which the decoder may change.

    Only the harness makes one. Training shots are counted but not limited, and the time spent
    making them is not part of the fit time.

    Attributes:
        model: The error model, decomposed into edges where stim can do that.
        circuit: The noisy circuit, if the task has one.
        code: The code, if shots are labelled qubit by qubit.
        rounds: The number of rounds, if it is known.
        seed: A seed for the decoder's own randomness.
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
        return self._task_shots[0]

    @property
    def validation(self) -> Shots | None:
        """Shots held out from `train`. None exactly when `train` is None."""
        return self._task_shots[1]

    def sample(self, shots: int) -> Shots:
        """Sample fresh labelled shots from the error model, as many and as often as wanted."""
        with self._meter.running():
            self._meter.shots += shots
            return self._sampler.sample(shots)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.code or self.model, seed=self.seed + _TRAINING_SEED_OFFSET)

    @cached_property
    def _task_shots(self) -> tuple[Shots, Shots] | tuple[None, None]:
        if self._training is None:
            return None, None
        with self._meter.running():
            train, validation = self._training()
            self._meter.shots += len(train) + len(validation)
            return train[:], validation[:]  # indexing copies them
