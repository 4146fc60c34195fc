"""A recurrent decoder for circuit-level noise. docs/recurrent.md gives its design."""

import copy
import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn.functional import binary_cross_entropy

from qembench import InputError, Skip, note, param
from qembench.decoding import Prediction, Problem, Shots, unpack
from qembench.state import SavedState
from qembench.training import minibatches, train
from qembench_qec.methods.recurrent import weights_file
from qembench_qec.methods.recurrent.features import Hints
from qembench_qec.methods.recurrent.model import Base, Design, Model
from qembench_qec.trellis.exact import Exact
from qembench_qec.trellis.sums import Sums

_SMALLEST_BATCH = 32
_BATCHES_PER_DRAW = 32
_VALIDATION_BATCHES = 64
_FINE_TUNING_RATE = 0.2  # as a share of the learning rate

Labelled = tuple[NDArray[np.uint8], NDArray[np.float32], NDArray[np.float32]]
"""Bit-packed detection events, the model's `prior`, and the chance that each observable flipped."""


@dataclass(kw_only=True)
class Recurrent:
    base: Base = param("trellis", help="Whose answer the network corrects.")
    steps: int = param(3000, smoke=30, paper=100_000, low=0, help="Of pre-training, on matching.")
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
        if self.save:
            weights_file.check_replaceable(self.save)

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
            design = Design(self.width, self.depth, self.hints, self.mixing, self.base)
            self._model = Model(problem.model, design)
            self._batch = max(int(self._model.full_batch), _SMALLEST_BATCH)
            if self.base == "matching":  # samples of the model could teach the trellis nothing
                self._pretrain(problem)
            if not self._fine_tune(problem) and self.base == "trellis":
                note("is the trellis alone: no recorded shots showed its network to add anything")
                self._model.design = replace(design, trained=False)
        if self.save:
            self._model.save(self.save)

    def predict(self, detections: NDArray[np.uint8]) -> Prediction:
        chances = self._model.chances(detections).numpy()
        return Prediction(chances > 0.5, confidence=np.maximum(chances, 1 - chances).prod(axis=1))

    def state(self) -> dict[str, Any]:
        return self._model.state()

    def restore(self, state: Mapping[str, Any]) -> None:
        self._model = Model.from_state(SavedState(state))

    def _pretrain(self, problem: Problem) -> None:
        size, teacher = self._batch, None
        with suppress(Skip):
            teacher = Sums(problem.model, Exact) if self.teacher and self.steps else None

        def batches() -> Iterator[Labelled]:
            while True:
                draw = problem.sample(size * _BATCHES_PER_DRAW)
                for start in range(0, len(draw), size):
                    events, prior, flips = self._labelled(draw[start : start + size], problem)
                    yield (
                        events,
                        prior,
                        teacher.marginals(events).astype("f4") if teacher else flips,
                    )

        if steps := self._affordable(self.steps):
            held_out = itertools.islice(batches(), min(_VALIDATION_BATCHES, steps))
            events, prior, flips = map(np.concatenate, zip(*held_out, strict=True))
            self._improve(batches(), (events, prior, flips), steps, self.learning_rate)

    def _fine_tune(self, problem: Problem) -> bool:
        if not self.epochs or problem.train is None or problem.validation is None:
            return False
        (events, prior, flips), size = self._labelled(problem.train, problem), self._batch
        steps = self.epochs * math.ceil(len(events) / size)
        return self._improve(
            (
                (events[i], prior[i], flips[i])
                for i in minibatches(len(events), size, seed=problem.seed)
            ),
            self._labelled(problem.validation, problem),
            min(steps, self._affordable(max(self.steps, 1000))),
            _FINE_TUNING_RATE * self.learning_rate,
        )

    def _labelled(self, shots: Shots, problem: Problem) -> Labelled:
        flips = unpack(shots.observables, problem.model.num_observables)
        return shots.detections, self._model.prior(shots.detections), flips.astype(np.float32)

    def _affordable(self, steps: int) -> int:
        """Fewer steps for a code so large that even the smallest batch is more than full."""
        return math.ceil(steps * min(self._model.full_batch / self._batch, 1))

    def _improve(
        self, batches: Iterator[Labelled], validation: Labelled, steps: int, rate: float
    ) -> bool:
        """Trains, but goes back to the weights from before if they did better on `validation`."""
        model, network = self._model, self._model.network

        def loss(chances: torch.Tensor, flips: NDArray[np.float32]) -> torch.Tensor:
            return binary_cross_entropy(chances, torch.from_numpy(flips).to(chances.device))

        def score() -> float:
            return float(loss(model.chances(*validation[:2]), validation[2]))

        weights, before = copy.deepcopy(network.state_dict()), score()
        train(
            network,
            batches=batches,
            loss=lambda batch: loss(model(*batch[:2]), batch[2]),
            validate=None,
            steps=steps,
            learning_rate=rate,
            weight_decay=0.01,
        )
        if not (better := score() <= before):
            network.load_state_dict(weights)
        return better
