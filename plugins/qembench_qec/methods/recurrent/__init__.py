"""A recurrent decoder for circuit-level noise. docs/recurrent.md gives its design."""

import copy
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn.functional import binary_cross_entropy

from qembench import InputError, Skip, note, param
from qembench.decoding import Problem, Shots, unpack
from qembench.training import minibatches, train
from qembench_qec.mechanisms import errors_of
from qembench_qec.methods.recurrent.evidence import Hints
from qembench_qec.methods.recurrent.model import Design, Model
from qembench_qec.methods.recurrent.teacher import Teacher

_SMALLEST_BATCH = 32
_BATCHES_PER_DRAW = 32
_VALIDATION_BATCHES = 64
_FINE_TUNING_RATE = 0.2  # as a share of the learning rate

Labelled = tuple[NDArray[np.uint8], NDArray[np.float32]]
"""Bit-packed detection events, and the chance that each observable flipped."""


@dataclass(kw_only=True)
class Recurrent:
    steps: int = param(3000, smoke=30, paper=100_000, low=0, help="Pre-training steps.")
    epochs: int = param(3, smoke=0, low=0, help="Passes over recorded training shots.")
    learning_rate: float = param(0.01, low=0, high=1, help="At its peak.")
    width: int = param(24, paper=48, low=1, high=1024, help="Of each stabilizer's state.")
    depth: int = param(1, paper=2, low=1, high=64, help="Updates in each round.")
    hints: Hints = param("all", help="Belief propagation, matching, both or neither.")
    mixing: bool = param(True, help="Let each stabilizer read the states of the others.")
    teacher: bool = param(True, help="Pre-train on exact chances, where the code is small enough.")
    save: Path | None = param(None, help="Write the trained weights to this safetensors file.")
    load: Path | None = param(None, help="Decode with these weights, and train nothing.")

    def __post_init__(self) -> None:
        if self.save and (self.save.is_dir() or not self.save.parent.is_dir()):
            raise InputError(f"save must name a file in a folder that exists, not {self.save}")

    def inputs(self) -> list[Path]:
        return [self.load] if self.load else []

    def outputs(self) -> list[Path]:
        return [self.save] if self.save else []

    def fit(self, problem: Problem) -> None:
        if problem.code:
            raise Skip("is for circuit-level noise, and this task has one round of perfect checks")
        if self.load:
            note("loaded its weights, so their training is in neither its time nor its shots")
            self._model = Model.load(self.load, problem.model)
        else:
            torch.manual_seed(problem.seed)
            design = Design(self.width, self.depth, self.hints, self.mixing)
            self._model = Model(problem.model, design)
            self._batch = max(int(self._model.full_batch), _SMALLEST_BATCH)
            self._pretrain(problem)
            self._fine_tune(problem)
        if self.save:
            self._model.save(self.save)

    def predict(self, detections: NDArray[np.uint8]) -> NDArray[np.bool_]:
        return self._model.chances(detections).numpy() > 0.5

    def _pretrain(self, problem: Problem) -> None:
        model, size = problem.model, self._batch
        rounds, teacher = self._model.examiner.rounds, None
        if self.teacher:
            teacher = Teacher.of(errors_of(model), rounds, model.num_observables)

        def batches() -> Iterator[Labelled]:
            while True:
                draw = problem.sample(size * _BATCHES_PER_DRAW)
                for start in range(0, len(draw), size):
                    events, flips = _labelled(draw[start : start + size], problem)
                    yield events, teacher(unpack(events, len(rounds))) if teacher else flips

        if steps := self._affordable(self.steps):
            held_out = itertools.islice(batches(), min(_VALIDATION_BATCHES, steps))
            events, flips = map(np.concatenate, zip(*held_out, strict=True))
            self._improve(batches(), (events, flips), steps, self.learning_rate)

    def _fine_tune(self, problem: Problem) -> None:
        if not self.epochs or problem.train is None or problem.validation is None:
            return
        shots, size = problem.train, self._batch
        rows = minibatches(len(shots), size, seed=problem.seed)
        self._improve(
            (_labelled(shots[each], problem) for each in rows),
            _labelled(problem.validation, problem),
            min(
                self.epochs * math.ceil(len(shots) / size), self._affordable(max(self.steps, 1000))
            ),
            _FINE_TUNING_RATE * self.learning_rate,
        )

    def _affordable(self, steps: int) -> int:
        """Fewer steps for a code so large that even the smallest batch is more than full."""
        return math.ceil(steps * min(self._model.full_batch / self._batch, 1))

    def _improve(
        self, batches: Iterator[Labelled], validation: Labelled, steps: int, rate: float
    ) -> None:
        """Trains, but goes back to the weights from before if they did better on `validation`."""
        model, network = self._model, self._model.network

        def loss(chances: torch.Tensor, flips: NDArray[np.float32]) -> torch.Tensor:
            return binary_cross_entropy(chances, torch.from_numpy(flips).to(chances.device))

        def score() -> float:
            return float(loss(model.chances(validation[0]), validation[1]))

        weights, before = copy.deepcopy(network.state_dict()), score()
        train(
            network,
            batches=batches,
            loss=lambda batch: loss(model(batch[0]), batch[1]),
            validate=None,
            steps=steps,
            learning_rate=rate,
            weight_decay=0.01,
        )
        if not score() <= before:
            network.load_state_dict(weights)


def _labelled(shots: Shots, problem: Problem) -> Labelled:
    flips = unpack(shots.observables, problem.model.num_observables)
    return shots.detections, flips.astype(np.float32)
