"""Runs candidate methods on draws of a chip's hidden errors, and sums up their errors."""

import copy
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Skip
from qembench.abilities import has
from qembench.mitigation import (
    BackendWrapper,
    Device,
    Estimates,
    Prepares,
    Problem,
    Request,
    Sample,
    Split,
    collecting_flags,
)
from qembench_qem.advice.chip import Chip
from qembench_qem.advice.shot_noise import PAIRS, OutOfReach, OutOfTime, Repeat, Simulations
from qembench_qem.simulator.simulated import simulator

MAX_DRAWS = 12
SCREENING_DRAWS = 3  # Every candidate gets so many, if the time allows.
_CONTENDING = 1.6  # A candidate whose error is within this factor of the best gets further draws.
_LATER_DRAWS_SHARE = 0.4  # of the time is kept for them, even if some candidates get no first draw
_FEWEST_CANDIDATES = 2
_TOO_HARD = "the circuits are too hard to simulate"
_NO_TIME = "the time ran out"
_NO_SAMPLES = Split([], np.zeros(0))


@dataclass
class Trial:
    """What one candidate has done so far, at one budget.

    Attributes:
        errors: For each draw, its estimates minus the ideal values: shape (repeats, samples).
        batches: The requests of one repeat, as the method sent them.
    """

    label: str
    method: Any
    shots: int
    errors: list[NDArray[np.float64]] = field(default_factory=list)
    batches: Sequence[Sequence[Request]] = ()

    @property
    def spread(self) -> float:
        """The standard deviation that shot noise gives an estimate."""
        return float(np.sqrt(np.var(self.errors, axis=1).mean()))

    @property
    def bias(self) -> float:
        """The root mean square of the error that more shots would not remove, on a new draw.

        A bias that varies between few draws may have been small by luck. So this is the
        prediction for one more draw, in which the mean of the draws is uncertain too.
        """
        by_draw = np.mean(self.errors, axis=1)
        draws = len(by_draw)
        variance = by_draw.var(axis=0, ddof=1) if draws > 1 else 0.0
        return float(np.sqrt(np.mean(by_draw.mean(axis=0) ** 2 + (1 + 1 / draws) * variance)))

    @property
    def rmse(self) -> float:
        """The root mean square error."""
        return math.hypot(self.bias, self.spread)

    def chance_worse_than(self, other: "Trial") -> float:
        """Return how often this one errs more than another, on the same draw with other shots."""
        if other is self:
            return 0.0
        pairs = zip(np.abs(self.errors), np.abs(other.errors), strict=False)
        return float(np.mean([np.mean(ours[:, None] > theirs[None]) for ours, theirs in pairs]))


class Bench:
    """Some samples with known values, on as many draws of a chip's errors as are asked for.

    Args:
        simulated_shots: Sets how exact the simulations are; see `Simulations`.
        clips: Whether to score estimates as they are. Otherwise any clipping is undone, since it
            would hide the errors of circuits whose values lie at the end of the range.
    """

    def __init__(
        self,
        chip: Chip,
        samples: Sequence[Sample],
        ideal: Sequence[float],
        *,
        seed: int,
        simulated_shots: int,
        clips: bool = True,
    ) -> None:
        self._chip = chip
        self._samples = samples
        self._ideal = np.array(ideal)
        self._seed = seed
        self._simulated_shots = simulated_shots
        self._clips = clips
        self._draws: dict[int, Simulations] = {}

    def add_draw(self, trial: Trial, deadline: float = math.inf) -> None:
        """Run a candidate on its next draw, with new shot noise in every repeat.

        Raises:
            Skip: The method cannot do these circuits.
            OutOfReach: It needs a circuit that is too hard to simulate.
            OutOfTime: The deadline, a `time.process_time`, has passed.
        """
        draw = len(trial.errors)
        simulations = self._simulations(draw)
        simulations.deadline = deadline
        rng = np.random.default_rng([self._seed, draw, 1])
        noise_seed, *ids = rng.integers(2**63, size=1 + len(self._samples)).tolist()
        samples = [
            replace(sample, id=sample_id, shots=trial.shots)
            for sample, sample_id in zip(self._samples, ids, strict=True)
        ]
        estimates = []
        for number in range(2 * PAIRS):
            if time.process_time() > deadline:
                raise OutOfTime
            backend = Repeat(simulations, number, noise_seed)
            estimates.append(self._estimates(trial.method, samples, Device(backend), noise_seed))
        trial.errors.append(np.array(estimates) - self._ideal)
        trial.batches = trial.batches or backend.batches

    def _simulations(self, draw: int) -> Simulations:
        if draw not in self._draws:
            chip_seed = int(np.random.default_rng([self._seed, draw]).integers(2**63))
            backend = BackendWrapper(simulator(self._chip.noise(chip_seed))())
            if self._draws:  # All draws publish the same calibration, which is slow to work out.
                backend.calibration = self._draws[0].backend.calibration
            self._draws[draw] = Simulations(backend, self._simulated_shots)
        return self._draws[draw]

    def _estimates(
        self, method: Any, samples: Sequence[Sample], device: Device, seed: int
    ) -> NDArray[np.float64]:
        with collecting_flags() as flags:
            if has(method, Prepares):
                method = copy.deepcopy(method)
                problem = Problem(
                    train=_NO_SAMPLES, validation=_NO_SAMPLES, device=device, seed=seed
                )
                method.prepare(samples, problem)
            answer = method.predict(samples, device)
        values = np.asarray(answer.value if isinstance(answer, Estimates) else answer, np.float64)
        if self._clips:
            return values
        excess = {flag.id: flag.excess for flag in flags if flag.kind == "clipped"}
        return values + np.array([excess.get(sample.id, 0.0) for sample in samples])


@dataclass
class Race:
    """Shares some processor time among candidates, and gives most of it to those that may be best.

    Attributes:
        left_out: The reason for each candidate that could not be tried, by its label.
        deadline: The `time.process_time` at which the time is up. The clock starts after the
            first trial, which may have had to compile the simulator.
    """

    bench: Bench
    seconds: float
    trials: list[Trial] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    deadline: float = math.inf

    @property
    def is_out_of_reach(self) -> bool:
        """Whether most candidates were too hard to simulate, or too slow to leave a choice."""
        reasons = list(self.left_out.values())
        if len(self.trials) < _FEWEST_CANDIDATES and _NO_TIME in reasons:
            return True
        return reasons.count(_TOO_HARD) >= max(len(self.trials), 1)

    def start(self, methods: Mapping[str, Any], shots: int, *, insist: bool) -> None:
        """Give each candidate its first draw, in the order given, for as long as time allows.

        Args:
            insist: Whether to try the first two candidates however long they take.
        """
        for number, (label, method) in enumerate(methods.items()):
            trial = Trial(label, method, shots)
            deadline = self.deadline - _LATER_DRAWS_SHARE * self.seconds
            if insist and number < _FEWEST_CANDIDATES:
                deadline = math.inf
            try:
                self.bench.add_draw(trial, deadline)
            except Skip as skip:
                self.left_out[label] = f"it {skip}"
            except OutOfReach:
                self.left_out[label] = _TOO_HARD
            except OutOfTime:
                self.left_out[label] = _NO_TIME
            else:
                self.trials.append(trial)
            self.deadline = min(self.deadline, time.process_time() + self.seconds)

    def finish(self) -> None:
        """Add draws, first for the candidates that may be best, and sort all by their error."""
        stuck: set[str] = set()
        while trial := self._next_to_draw(stuck):
            try:
                self.bench.add_draw(trial, self.deadline)
            except (Skip, OutOfReach):
                stuck.add(trial.label)
            except OutOfTime:
                break
        self.trials.sort(key=lambda trial: trial.rmse)

    def _next_to_draw(self, stuck: set[str]) -> Trial | None:
        """Return the candidate that needs another draw most. `raw` keeps up, as the baseline."""
        least_error = min((trial.rmse for trial in self.trials), default=0.0)
        waiting = []
        for trial in self.trials:
            contends = trial.label == "raw" or trial.rmse <= _CONTENDING * least_error
            draws = len(trial.errors)
            if trial.label not in stuck and draws < (MAX_DRAWS if contends else SCREENING_DRAWS):
                # Those that seem far behind wait until the contenders have been screened.
                turn = draws if contends else draws + SCREENING_DRAWS
                waiting.append((turn, trial.rmse, trial.label, trial))
        return min(waiting)[-1] if waiting else None
