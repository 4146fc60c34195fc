"""A recurrent decoder of one error model, and its file."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import safetensors.torch
import stim
import torch
from numpy.typing import NDArray
from torch import Tensor

from qembench import InputError
from qembench.training import accelerator
from qembench_qec.dem.coordinates import require_alike
from qembench_qec.methods.recurrent.evidence import Examiner, Hints
from qembench_qec.methods.recurrent.network import Network
from qembench_qec.methods.trellis import Trellis

_FORMAT = "qembench recurrent 1"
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


class Model:
    """The hints and the network together.

    Attributes:
        full_batch: How many shots, or what share of one, fill a batch.
    """

    def __init__(self, errors: stim.DetectorErrorModel, design: Design) -> None:
        self._errors, self.design = errors, design
        self._sums = Trellis().sums(errors) if design.base == "trellis" else None
        self.examiner = examine = Examiner(errors, design.hints)
        self.network = Network(
            examine.shape,
            examine.places,
            errors.num_observables,
            width=design.width,
            depth=design.depth,
            mixing=design.mixing,
        ).to(accelerator())
        if self._sums:  # so that it starts from the trellis's own chances
            self.network.trust.data = self.network.trust.new_tensor([1.0, 0.0])
            self.network.offset.data[:-1] -= 4
            self.network.offset.data[-1] = 0
        self.full_batch = _BATCH_SITES / (examine.shape[0] * examine.shape[2])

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
        weights = dict(self.network.state_dict())
        return {"errors": str(self._errors), "design": asdict(self.design), "weights": weights}

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Self:
        model = cls(stim.DetectorErrorModel(state["errors"]), Design(**state["design"]))
        model.network.load_state_dict(state["weights"])
        return model

    def save(self, path: Path) -> None:
        """The error model goes with the weights, since the hints are worked out from it."""
        text = bytearray(str(self._errors), "utf-8")
        tensors = {**self.network.state_dict(), "errors": torch.frombuffer(text, dtype=torch.uint8)}
        metadata = {"format": _FORMAT, "design": json.dumps(asdict(self.design))}
        safetensors.torch.save_file(tensors, path, metadata)

    @classmethod
    def load(cls, path: Path, task: stim.DetectorErrorModel) -> Self:
        """Raises `InputError` unless the file was trained on the detectors of `task`."""
        try:
            with safetensors.safe_open(path, "pt") as file:
                metadata, tensors = file.metadata() or {}, safetensors.torch.load_file(path)
        except (OSError, safetensors.SafetensorError) as error:
            raise InputError(f"cannot read the weights {path}: {error}") from None
        if metadata.get("format") != _FORMAT:
            raise InputError(f"{path} was not saved by this version's recurrent[save=FILE]")
        errors = tensors.pop("errors").numpy().tobytes().decode()
        require_alike(stim.DetectorErrorModel(errors), task, str(path))
        return cls.restored(
            {"errors": errors, "design": json.loads(metadata["design"]), "weights": tensors}
        )
