"""What the seven networks share: their heads, their training and their clean-up."""

import copy
import itertools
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

_BATCHES_PER_DRAW = 64
_CHECKS = 4
_FINE_TUNING_SHARE = 0.1


def steps_param(standard: int) -> int:
    """The paper's 1,000 epochs are about 600,000 steps at d=5, p=0.05."""
    return param(standard, help="Training steps.", low=1, smoke=standard // 80, paper=600_000)


class Blueprint(NamedTuple):
    """All of a problem that a network's shape depends on."""

    model: stim.DetectorErrorModel
    code: Code | None


class Body(nn.Module):
    """Maps detection events, shape (shots, detectors), to features, (sites, shots, width).

    Attributes:
        qubit_sites: Where the data qubits are, if the task has a code.
    """

    def __init__(self, sites: int, width: int, qubit_sites: NDArray[np.intp]) -> None:
        super().__init__()
        self.sites, self.width, self.qubit_sites = sites, width, qubit_sites


@dataclass
class NetworkDecoder(ABC):
    _batch_sites: ClassVar[int] = 4096

    steps: int = steps_param(1)
    batch: int | None = param(
        None, help="Shots per step; if none, fewer the larger the code.", low=2, paper=1024
    )
    learning_rate: float = param(0.02, help="At its peak.", low=0, paper=0.01)
    pretrain: bool = param(
        True, help="With recorded training shots: first train on samples of the error model."
    )
    epochs: int = param(4, help="Passes over recorded training shots.", low=0, smoke=1, paper=20)
    cleanup: Literal["mwpm"] | None = param(
        None, help="Match the detectors that a per-qubit prediction leaves fired."
    )

    @abstractmethod
    def body(self, problem: Blueprint) -> Body:
        """The untrained network, without its head."""

    def state(self) -> dict[str, Any]:
        return {
            "error_model": str(self._model),
            "code": None if self._code is None else dict(vars(self._code)),
            "weights": weights_of(self._network),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        saved = SavedState(state)
        model = saved_error_model(saved, "error_model")
        problem = Blueprint(model, saved_code(saved, "code", model))
        restore_network(lambda: self._build(problem), saved.section("weights"))

    def _build(self, problem: Blueprint) -> nn.Module:
        """Set the decoder up for a problem, and return its untrained network."""
        self._model, self._code = _, code = problem
        if self.cleanup and not code:
            raise Skip("cleanup needs a task with per-qubit labels, such as planar")
        if self.cleanup and code:
            self._match = MWPM().decoder_for(code.model(per_qubit=True))

        self._device, self._detectors = accelerator(), problem.model.num_detectors
        body = self.body(problem)
        self._head = (
            QubitHead(body.width, body.qubit_sites)
            if code
            else ObservableHead(body.width, problem.model.num_observables)
        )
        layers = OrderedDict[str, nn.Module](body=body, head=self._head)
        self._network = nn.Sequential(layers).to(self._device)
        self._sites = body.sites
        return self._network

    def fit(self, problem: Problem) -> None:
        torch.manual_seed(problem.seed)
        self._build(Blueprint(problem.model, code := problem.code))
        batch = self.batch or max(self._batch_sites // self._sites, _SMALLEST_BATCH)

        shots, held_out = problem.train, problem.validation
        if shots is None or held_out is None:
            self._train_on_samples(problem, batch)
            return
        # Batches run on across epochs, since batch normalisation needs more than a last odd shot.
        rows = itertools.chain.from_iterable(minibatches(len(shots), batch, seed=problem.seed))
        batches = (shots[np.fromiter(rows, np.intp, batch)] for _ in itertools.count())
        if code or not self.pretrain:
            self._train(batches, held_out, self.steps, self.learning_rate)
            return
        self._train_on_samples(problem, batch)
        if steps := min(self.epochs * -(-len(shots) // batch), self.steps):
            self._fine_tune(batches, held_out, steps)

    def predict(self, detections: NDArray[np.uint8]) -> NDArray[np.bool_] | Correction:
        flips = self._head.decide(self._logits(detections)).cpu().numpy()
        if not self._code:
            return flips
        if not self.cleanup:
            return Correction(flips)
        explained = pack((self._code.checks @ flips.T.view(np.uint8) & 1).T)
        return Correction(pack(flips) ^ self._match(detections ^ explained))

    def _train_on_samples(self, problem: Problem, batch: int) -> None:
        draws = (problem.sample(batch * _BATCHES_PER_DRAW) for _ in itertools.count())
        batches = (draw[at : at + batch] for draw in draws for at in range(0, len(draw), batch))
        validation = problem.sample(self._validation_size())
        self._train(batches, validation, self.steps, self.learning_rate)

    def _fine_tune(self, batches: Iterator[Shots], validation: Shots, steps: int) -> None:
        """Goes back to the pre-trained weights if they did better on the recorded validation."""
        weights, score = copy.deepcopy(self._network.state_dict()), self._score(validation)
        self._train(batches, validation, steps, _FINE_TUNING_SHARE * self.learning_rate)
        if self._score(validation) > score:
            self._network.load_state_dict(weights)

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
            checks=_CHECKS,
        )

    def _score(self, validation: Shots) -> float:
        shots = validation[: self._validation_size()]
        return self._head.score(self._logits(shots.detections), shots)

    def _validation_size(self) -> int:
        sites = min(_VALIDATION_SITES, self.steps * self._batch_sites // 2)
        return max(sites // self._sites, _SMALLEST_BATCH)

    @torch.inference_mode()
    def _logits(self, detections: NDArray[np.uint8]) -> Tensor:
        size = max(self._batch_sites // self._sites, 1)
        parts = (detections[at : at + size] for at in range(0, len(detections), size))
        return torch.cat([self._network(self._inputs(part)) for part in parts])

    def _inputs(self, detections: NDArray[np.uint8]) -> Tensor:
        fired = torch.from_numpy(unpack(detections, self._detectors))
        return fired.to(self._device, torch.float32)
