"""The base class of the seven network decoders, which builds, trains, saves and applies them."""

import copy
import itertools
import math
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import stim
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from qembench import Skip, param
from qembench.decoding import (
    Code,
    Correction,
    Problem,
    Shots,
    pack,
    saved_code,
    saved_error_model,
    unpack,
)
from qembench.state import SavedState
from qembench.training import accelerator, minibatches, restore_network, train, weights_of
from qembench_qec.methods.mwpm import MWPM
from qembench_qec.methods.networks.heads import ObservableHead, QubitHead

# Sizes count the sites of all shots together, so that a step costs much the same for any code.
_VALIDATION_SITES = 2**19
_SMALLEST_BATCH = 4

_BATCHES_PER_DRAW = 64  # sampling many batches in one call is faster
_VALIDATION_CHECKS = 4  # in one stage of training; the best weights are kept
_FINE_TUNING_SHARE = 0.1  # of the learning rate


def steps_param(standard: int) -> int:
    """Declare `steps`. The paper's 1,000 epochs are about 600,000 steps at d=5 and p=0.05."""
    return param(standard, help="Training steps.", low=1, smoke=standard // 80, paper=600_000)


class Layout(NamedTuple):
    """The parts of a decoding problem that decide a network's shape."""

    model: stim.DetectorErrorModel
    code: Code | None


class Body(nn.Module):
    """Maps detection events, shape (shots, detectors), to features, (sites, shots, width).

    Attributes:
        sites: The number of pixels or nodes.
        width: The number of features at each site.
        qubit_sites: The site of each data qubit, if the task scores qubits.
    """

    def __init__(self, sites: int, width: int, qubit_sites: NDArray[np.intp]) -> None:
        super().__init__()
        self.sites, self.width, self.qubit_sites = sites, width, qubit_sites


@dataclass
class NetworkDecoder(ABC):
    """A decoder that trains a neural network. A subclass supplies the network's `body`.

    On a task with a `code`, such as `planar`, it predicts each qubit's error. On any other, it
    predicts the observables.
    """

    _batch_sites: ClassVar[int] = 4096  # shots × sites in a batch of the default size

    steps: int = steps_param(1)
    batch: int | None = param(
        None, help="Shots per step. By default, a larger code gets fewer.", low=2, paper=1024
    )
    learning_rate: float = param(0.02, help="The peak learning rate.", low=0, paper=0.01)
    pretrain: bool = param(
        True, help="Train on samples of the error model before any recorded shots."
    )
    epochs: int = param(4, help="Passes over recorded training shots.", low=0, smoke=1, paper=20)
    cleanup: Literal["mwpm"] | None = param(
        None, help="Match the detectors that a per-qubit prediction leaves fired."
    )

    @abstractmethod
    def body(self, layout: Layout) -> Body:
        """Return the untrained network, without its head."""

    def state(self) -> dict[str, Any]:
        return {
            "error_model": str(self._model),
            "code": None if self._code is None else dict(vars(self._code)),
            "weights": weights_of(self._network),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        model = saved_error_model(saved, "error_model")
        layout = Layout(model, saved_code(saved, "code", model))
        restore_network(lambda: self._build(layout), saved.section("weights"))

    def fit(self, problem: Problem) -> None:
        """Train on the task's own training shots, on samples of its error model, or on both."""
        torch.manual_seed(problem.seed)
        self._build(Layout(problem.model, problem.code))
        batch_size = self.batch or max(self._batch_sites // self._sites, _SMALLEST_BATCH)

        shots, validation = problem.train, problem.validation
        if shots is None or validation is None:
            self._train_on_samples(problem, batch_size)
            return

        # Batches run on across epochs, since batch normalisation fails on a last batch of one shot.
        rows = itertools.chain.from_iterable(minibatches(len(shots), batch_size, seed=problem.seed))
        batches = (shots[np.fromiter(rows, np.intp, batch_size)] for _ in itertools.count())
        if problem.code or not self.pretrain:
            self._train(batches, validation, self.steps, self.learning_rate)
            return

        self._train_on_samples(problem, batch_size)
        fine_tuning_steps = min(self.epochs * math.ceil(len(shots) / batch_size), self.steps)
        if fine_tuning_steps:
            self._fine_tune(batches, validation, fine_tuning_steps)

    def predict(self, detections: NDArray[np.uint8]) -> NDArray[np.bool_] | Correction:
        flips = self._head.decide(self._logits(detections)).cpu().numpy()
        if not self._code:
            return flips
        if not self.cleanup:
            return Correction(flips)
        explained = (self._code.checks @ flips.T.view(np.uint8)) % 2
        still_fired = detections ^ pack(explained.T)
        return Correction(pack(flips) ^ self._match(still_fired))

    def _build(self, layout: Layout) -> nn.Module:
        """Set the decoder up for a layout, and return its untrained network."""
        model, code = layout
        self._model, self._code = model, code
        if self.cleanup:
            if not code:
                raise Skip("cleanup needs a task with per-qubit labels, such as planar")
            self._match = MWPM().decoder_for(code.model(per_qubit=True))

        body = self.body(layout)
        self._head: QubitHead | ObservableHead
        if code:
            self._head = QubitHead(body.width, body.qubit_sites)
        else:
            self._head = ObservableHead(body.width, model.num_observables)
        self._device = accelerator()
        self._num_detectors = model.num_detectors
        self._sites = body.sites
        layers = OrderedDict[str, nn.Module](body=body, head=self._head)
        self._network = nn.Sequential(layers).to(self._device)
        return self._network

    def _train_on_samples(self, problem: Problem, batch_size: int) -> None:
        """Train on fresh samples of the error model, none of which is used twice."""

        def batches() -> Iterator[Shots]:
            while True:
                draw = problem.sample(batch_size * _BATCHES_PER_DRAW)
                for start in range(0, len(draw), batch_size):
                    yield draw[start : start + batch_size]

        validation = problem.sample(self._validation_size())
        self._train(batches(), validation, self.steps, self.learning_rate)

    def _fine_tune(self, batches: Iterator[Shots], validation: Shots, steps: int) -> None:
        """Train further on recorded shots, and undo that if it makes the validation score worse."""
        weights_before = copy.deepcopy(self._network.state_dict())
        score_before = self._score(validation)
        self._train(batches, validation, steps, _FINE_TUNING_SHARE * self.learning_rate)
        if self._score(validation) > score_before:
            self._network.load_state_dict(weights_before)

    def _train(self, batches: Iterator[Shots], validation: Shots, steps: int, rate: float) -> None:
        head = self._head
        train(
            self._network,
            batches=batches,
            loss=lambda shots: head.loss(self._network(self._inputs(shots.detections)), shots),
            validate=lambda: self._score(validation),
            steps=steps,
            learning_rate=rate,
            weight_decay=0.01,
            checks=_VALIDATION_CHECKS,
        )

    def _score(self, validation: Shots) -> float:
        """Return the head's validation score, of which less is better."""
        shots = validation[: self._validation_size()]
        return self._head.score(self._logits(shots.detections), shots)

    def _validation_size(self) -> int:
        """Choose how many shots to validate on, so that short trainings validate briefly too."""
        sites = min(_VALIDATION_SITES, self.steps * self._batch_sites // 2)
        return max(sites // self._sites, _SMALLEST_BATCH)

    @torch.inference_mode()
    def _logits(self, detections: NDArray[np.uint8]) -> Tensor:
        """Apply the network to any number of shots, one batch at a time."""
        size = max(self._batch_sites // self._sites, 1)
        batches = (detections[start : start + size] for start in range(0, len(detections), size))
        return torch.cat([self._network(self._inputs(batch)) for batch in batches])

    def _inputs(self, detections: NDArray[np.uint8]) -> Tensor:
        """Unpack detection events into zeros and ones, shape (shots, detectors)."""
        fired = torch.from_numpy(unpack(detections, self._num_detectors))
        return fired.to(self._device, torch.float32)
