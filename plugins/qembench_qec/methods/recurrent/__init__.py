"""The decoder `recurrent`: a network that corrects another decoder. See docs/recurrent.md.

This module holds its parameters and its training. `model` joins the base decoder, the `features`
that belief propagation and matching give, and the `network`.
"""

import copy
import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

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
from qembench_qec.methods.recurrent.model import Base, Design, RecurrentModel
from qembench_qec.trellis.decoder import TrellisDecoder
from qembench_qec.trellis.exact import ExactSum

_SMALLEST_BATCH = 32
_BATCHES_PER_DRAW = 32  # sampling many batches in one call is faster
_VALIDATION_BATCHES = 64
_FINE_TUNING_SHARE = 0.2  # of the learning rate
_MIN_FINE_TUNING_LIMIT = 1000  # fine-tuning may take `steps` steps, or this many if that is more


class _Examples(NamedTuple):
    """Shots to train or validate on.

    Attributes:
        detections: Bit-packed detection events.
        base_probabilities: The trellis's probability of each flip, if it is the base.
        targets: The probability that each observable flipped, which is 0 or 1 for a true label.
    """

    detections: NDArray[np.uint8]
    base_probabilities: NDArray[np.float32]
    targets: NDArray[np.float32]

    def select(self, rows: NDArray[np.intp]) -> "_Examples":
        return _Examples(self.detections[rows], self.base_probabilities[rows], self.targets[rows])


@dataclass(kw_only=True)
class Recurrent:
    """Learns where a base decoder is wrong, from samples of the model and from recorded shots."""

    base: Base = param("trellis", help="The decoder whose answer the network corrects.")
    steps: int = param(
        3000, smoke=30, paper=100_000, low=0, help="Steps of pre-training, with base=matching."
    )
    epochs: int = param(3, smoke=0, low=0, help="Passes over recorded training shots.")
    learning_rate: float = param(0.01, low=0, high=1, help="The peak learning rate.")
    width: int = param(24, paper=48, low=1, high=1024, help="The size of each stabilizer's state.")
    depth: int = param(1, paper=2, low=1, high=64, help="Updates in each round.")
    hints: Hints = param("all", help="Extra inputs, from belief propagation or from matching.")
    mixing: bool = param(True, help="Let each stabilizer read the states of the others.")
    teacher: bool = param(True, help="Pre-train on exact probabilities, if the code is small.")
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
            self._model = RecurrentModel.load(self.load, problem.model)
        else:
            self._train(problem)
        if self.save:
            self._model.save(self.save)

    def predict(self, detections: NDArray[np.uint8]) -> Prediction:
        flipped = self._model.chances(detections).numpy()
        confidence = np.maximum(flipped, 1 - flipped).prod(axis=1)
        return Prediction(flipped > 0.5, confidence=confidence)

    def state(self) -> dict[str, Any]:
        return self._model.state()

    def restore(self, state: Mapping[str, Any]) -> None:
        self._model = RecurrentModel.from_state(SavedState(state))

    def _train(self, problem: Problem) -> None:
        torch.manual_seed(problem.seed)
        design = Design(self.width, self.depth, self.hints, self.mixing, self.base)
        self._model = RecurrentModel(problem.model, design)
        self._batch_size = max(int(self._model.shots_per_batch), _SMALLEST_BATCH)
        if self.base == "matching":  # samples of the model could teach the trellis nothing
            self._pretrain(problem)
        improved = self._fine_tune(problem)
        if self.base == "trellis" and not improved:
            note("is the trellis alone: no recorded shots showed its network to add anything")
            self._model.design = replace(design, trained=False)

    def _pretrain(self, problem: Problem) -> None:
        """Train on fresh samples of the error model, with an exact decoder's labels if possible."""
        steps = self._scaled_steps(self.steps)
        if not steps:
            return
        teacher = None
        if self.teacher:
            with suppress(Skip):  # the code is too large to sum exactly
                teacher = TrellisDecoder(problem.model, ExactSum)

        def batches() -> Iterator[_Examples]:
            while True:
                draw = problem.sample(self._batch_size * _BATCHES_PER_DRAW)
                for start in range(0, len(draw), self._batch_size):
                    batch = self._examples(draw[start : start + self._batch_size], problem)
                    if teacher:
                        exact = teacher.marginals(batch.detections).astype(np.float32)
                        batch = batch._replace(targets=exact)
                    yield batch

        validation_batches = itertools.islice(batches(), min(_VALIDATION_BATCHES, steps))
        validation = _Examples(*map(np.concatenate, zip(*validation_batches, strict=True)))
        self._train_or_undo(batches(), validation, steps, self.learning_rate)

    def _fine_tune(self, problem: Problem) -> bool:
        """Train on the recorded shots, if there are any. Return whether that training was kept."""
        if not self.epochs or problem.train is None or problem.validation is None:
            return False
        recorded = self._examples(problem.train, problem)
        num_shots = len(recorded.detections)
        batches = (
            recorded.select(rows)
            for rows in minibatches(num_shots, self._batch_size, seed=problem.seed)
        )
        limit = self._scaled_steps(max(self.steps, _MIN_FINE_TUNING_LIMIT))
        steps = min(self.epochs * math.ceil(num_shots / self._batch_size), limit)
        validation = self._examples(problem.validation, problem)
        rate = _FINE_TUNING_SHARE * self.learning_rate
        return self._train_or_undo(batches, validation, steps, rate)

    def _examples(self, shots: Shots, problem: Problem) -> _Examples:
        flips = unpack(shots.observables, problem.model.num_observables).astype(np.float32)
        return _Examples(
            shots.detections, self._model.trellis_probabilities(shots.detections), flips
        )

    def _scaled_steps(self, steps: int) -> int:
        """Reduce the steps for a code so large that even the smallest batch is too costly."""
        return math.ceil(steps * min(self._model.shots_per_batch / self._batch_size, 1))

    def _train_or_undo(
        self, batches: Iterator[_Examples], validation: _Examples, steps: int, rate: float
    ) -> bool:
        """Train, and undo that if the validation loss rose. Return whether it was kept."""
        model = self._model

        def cross_entropy(flipped: torch.Tensor, examples: _Examples) -> torch.Tensor:
            targets = torch.from_numpy(examples.targets).to(flipped.device)
            return binary_cross_entropy(flipped, targets)

        def training_loss(batch: _Examples) -> torch.Tensor:
            return cross_entropy(model(batch.detections, batch.base_probabilities), batch)

        def validation_loss() -> float:
            flipped = model.chances(validation.detections, validation.base_probabilities)
            return float(cross_entropy(flipped, validation))

        weights_before = copy.deepcopy(model.network.state_dict())
        loss_before = validation_loss()
        train(
            model.network,
            batches=batches,
            loss=training_loss,
            validate=None,
            steps=steps,
            learning_rate=rate,
            weight_decay=0.01,
        )
        is_better = validation_loss() <= loss_before
        if not is_better:
            model.network.load_state_dict(weights_before)
        return is_better
