"""The recurrent decoder of one error model: its base decoder, its features and its network."""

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
from qembench_qec.methods.recurrent.features import FeatureExtractor, Hints
from qembench_qec.methods.recurrent.network import Network
from qembench_qec.methods.trellis import Trellis

_MAX_WIDTH, _MAX_DEPTH = 1024, 64  # as for the method's parameters
_MAX_PROBABILITY = 1 - 1e-6  # keeps log odds finite
_MIN_PREDICTION_BATCH = 8
_BATCH_SITES = 12_288  # stabilizers × rounds × shots, so that a batch costs the same for any code


Base = Literal["trellis", "matching"]


@dataclass(frozen=True)
class Design:
    """The settings that are saved with the weights. Most are parameters of `Recurrent`.

    Attributes:
        trained: If false, the network is not used, and the trellis's answer stands as it is.
    """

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


class RecurrentModel:
    """Gives the probability that each observable flipped, from bit-packed detection events.

    Attributes:
        shots_per_batch: How many shots make a batch of the usual cost. It may be less than one.
    """

    def __init__(
        self, errors: stim.DetectorErrorModel, design: Design, weights: SavedState | None = None
    ) -> None:
        """Build the model with saved weights, or else with untrained ones."""
        self._errors, self.design = errors, design
        self._trellis = Trellis().decoder_for(errors) if design.base == "trellis" else None
        self._extractor = FeatureExtractor(errors, design.hints)
        if weights is None:
            self.network = self._untrained_network()
        else:
            self.network = restore_network(self._untrained_network, weights)
        stabilizers, _, rounds = self._extractor.shape
        self.shots_per_batch = _BATCH_SITES / (stabilizers * rounds)

    def _untrained_network(self) -> Network:
        network = Network(
            self._extractor.shape,
            self._extractor.stabilizer_positions,
            self._errors.num_observables,
            width=self.design.width,
            depth=self.design.depth,
            mixing=self.design.mixing,
        ).to(accelerator())
        if self._trellis:
            # Start from the trellis's own probabilities: trust its log odds alone in the last
            # round, and make an error in any earlier round very unlikely.
            network.trust.data = network.trust.new_tensor([1.0, 0.0])
            network.offset.data[:-1] -= 4
            network.offset.data[-1] = 0
        return network

    def trellis_probabilities(self, detections: NDArray[np.uint8]) -> NDArray[np.float32]:
        """Return the trellis's probability of each flip, or no columns if the base is matching."""
        if not self._trellis:
            return np.zeros((len(detections), 0), np.float32)
        flipped = self._trellis.marginals(detections)
        return flipped.clip(1 - _MAX_PROBABILITY, _MAX_PROBABILITY).astype(np.float32)

    def __call__(self, detections: NDArray[np.uint8], by_trellis: NDArray[np.float32]) -> Tensor:
        """Apply the network to one batch. The result has shape (shots, observables).

        Args:
            by_trellis: The result of `trellis_probabilities`, which training computes only once.
        """
        features, answer, margins = self._extractor(detections)
        if self._trellis:
            # The trellis gives the answer and the first margin. The second is matching's gap,
            # which counts against the answer where matching disagrees with it.
            matching_answer, matching_gap = answer, margins[0]
            answer = by_trellis > 0.5
            agrees = (matching_answer == answer).all(axis=1)
            log_odds = np.abs(np.log(by_trellis / (1 - by_trellis))).min(axis=1)
            margins = np.array([log_odds, np.where(agrees, matching_gap, -matching_gap)])

        def on_device(array: NDArray[Any]) -> Tensor:
            return torch.from_numpy(array).to(self.network.trust.device)

        is_wrong = self.network(on_device(features), on_device(margins))
        return torch.where(on_device(answer), 1 - is_wrong, is_wrong)

    @torch.inference_mode()
    def chances(
        self, detections: NDArray[np.uint8], by_trellis: NDArray[np.float32] | None = None
    ) -> Tensor:
        """Give each flip's probability, shape (shots, observables), for any number of shots."""
        if by_trellis is None:
            by_trellis = self.trellis_probabilities(detections)
        if not self.design.trained:
            return torch.from_numpy(by_trellis)
        size = max(int(self.shots_per_batch), _MIN_PREDICTION_BATCH)
        results = [torch.empty(0, self._errors.num_observables)]
        for start in range(0, len(detections), size):
            batch = slice(start, start + size)
            results.append(self(detections[batch], by_trellis[batch]).cpu())
        return torch.cat(results)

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
