"""A recurrent decoder of one error model, and its file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self, get_args

import numpy as np
import stim
import torch
from numpy.typing import NDArray
from torch import Tensor

from qembench import InputError, Skip
from qembench.decoding import saved_error_model
from qembench.state import SavedState
from qembench.training import accelerator, restore_network, weights_of
from qembench_qec.dem.coordinates import positions, require_alike
from qembench_qec.methods.recurrent import weights_file
from qembench_qec.methods.recurrent.features import Examiner, Hints
from qembench_qec.methods.recurrent.network import Network
from qembench_qec.methods.trellis import Trellis

_MAX_WIDTH, _MAX_DEPTH = 1024, 64  # as for the method's parameters
_SURE = 1 - 1e-6
_BATCH_SITES = 12_288  # stabilizers × rounds × shots, so that a batch costs the same for any code


Base = Literal["trellis", "matching"]


@dataclass(frozen=True)
class Design:
    """`base` gives the answer to correct. Unless `trained`, the trellis's stands as it is."""

    width: int
    depth: int
    hints: Hints
    mixing: bool
    base: Base = "matching"
    trained: bool = True

    def state(self) -> dict[str, Any]:
        return {
            "width": self.width,
            "depth": self.depth,
            "hints": self.hints,
            "mixing": self.mixing,
            "base": self.base,
            "trained": self.trained,
        }

    @classmethod
    def from_state(cls, saved: SavedState) -> Self:
        # The first version of the decoder always trained a network on matching, and did not say so.
        saved = SavedState({"base": "matching", "trained": True, **saved.entries}, saved.name)
        for key, options in (("hints", get_args(Hints)), ("base", get_args(Base))):
            if saved.value(key, str) not in options:
                raise saved.error(key, f"must be one of {', '.join(options)}")
        if saved.value("base") == "matching" and not saved.value("trained", bool):
            raise saved.error("trained", "must be true where the base is matching")
        return cls(
            width=saved.integer("width", low=1, high=_MAX_WIDTH),
            depth=saved.integer("depth", low=1, high=_MAX_DEPTH),
            hints=saved.value("hints"),
            mixing=saved.value("mixing", bool),
            base=saved.value("base"),
            trained=saved.value("trained", bool),
        )


class Model:
    """The hints and the network together.

    Attributes:
        full_batch: How many shots, or what share of one, fill a batch.
    """

    def __init__(
        self, errors: stim.DetectorErrorModel, design: Design, weights: SavedState | None = None
    ) -> None:
        """Build the model with saved weights, or else with untrained ones."""
        self._errors, self.design = errors, design
        self._sums = Trellis().decoder_for(errors) if design.base == "trellis" else None
        self.examiner = Examiner(errors, design.hints)
        if weights is None:
            self.network = self._untrained_network()
        else:
            self.network = restore_network(self._untrained_network, weights)
        stabilizers, _, rounds = self.examiner.shape
        self.full_batch = _BATCH_SITES / (stabilizers * rounds)

    def _untrained_network(self) -> Network:
        network = Network(
            self.examiner.shape,
            self.examiner.places,
            self._errors.num_observables,
            width=self.design.width,
            depth=self.design.depth,
            mixing=self.design.mixing,
        ).to(accelerator())
        if self._sums:  # so that it starts from the trellis's own chances
            network.trust.data = network.trust.new_tensor([1.0, 0.0])
            network.offset.data[:-1] -= 4
            network.offset.data[-1] = 0
        return network

    def prior(self, detections: NDArray[np.uint8]) -> NDArray[np.float32]:
        """The trellis's chance that each observable flipped. Without one, it has no columns."""
        if not self._sums:
            return np.zeros((len(detections), 0), np.float32)
        return self._sums.marginals(detections).clip(1 - _SURE, _SURE).astype(np.float32)

    def __call__(self, detections: NDArray[np.uint8], prior: NDArray[np.float32]) -> Tensor:
        """The chance that each observable flipped, shape (shots, observables)."""
        features, answer, gaps = self.examiner(detections)
        if self._sums:
            agrees = (answer == (prior > 0.5)).all(axis=1)
            lead = np.abs(np.log(prior / (1 - prior))).min(axis=1)
            answer, gaps = prior > 0.5, np.array([lead, np.where(agrees, gaps[0], -gaps[0])])
        device = self.network.trust.device
        wrong = self.network(*(torch.from_numpy(x).to(device) for x in (features, gaps)))
        return torch.where(torch.from_numpy(answer).to(device), 1 - wrong, wrong)

    @torch.inference_mode()
    def chances(
        self, detections: NDArray[np.uint8], prior: NDArray[np.float32] | None = None
    ) -> Tensor:
        """As a call, for any number of shots."""
        prior = self.prior(detections) if prior is None else prior
        if not self.design.trained:
            return torch.from_numpy(prior)
        size = max(int(self.full_batch), 8)
        blocks = (slice(at, at + size) for at in range(0, len(detections), size))
        parts = [self(detections[block], prior[block]).cpu() for block in blocks]
        return torch.cat([torch.empty(0, self._errors.num_observables), *parts])

    def state(self) -> dict[str, Any]:
        """Return the weights, with the error model from which the hints are worked out."""
        return {
            "error_model": str(self._errors),
            "design": self.design.state(),
            "weights": weights_of(self.network),
        }

    @classmethod
    def from_state(cls, saved: SavedState) -> Self:
        errors = saved_error_model(saved, "error_model")
        design, weights = Design.from_state(saved.section("design")), saved.section("weights")
        # Setting up allocates tables of stabilizers by rounds, and by stabilizers. These weights
        # are as large, so a small file that holds a large error model is refused before that.
        coordinates = positions(errors).reshape(-1, 3)
        stabilizers = len(np.unique(coordinates[:, :2], axis=0))
        rounds = len(np.unique(coordinates[:, 2]))
        weights.array("position", (rounds, design.width, stabilizers, 1), np.float32)
        weights.array("layers.0.mixture", (design.width, stabilizers, stabilizers), np.float32)
        return cls(errors, design, weights)

    def save(self, path: Path) -> None:
        """Write the model to a safetensors file."""
        weights_file.write(path, self.state())

    @classmethod
    def load(cls, path: Path, task: stim.DetectorErrorModel) -> Self:
        """Read a file that `save` wrote.

        Raises:
            InputError: The file is damaged, or was trained on other detectors than `task` has.
        """
        try:
            model = cls.from_state(SavedState(weights_file.read(path)))
        except (InputError, Skip) as error:
            raise InputError(f"cannot read the weights {path}: {error}") from None
        require_alike(model._errors, task, str(path))
        return model
