"""A recurrent decoder of one error model, and its file."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np
import safetensors.torch
import stim
import torch
from numpy.typing import NDArray
from torch import Tensor

from qembench import InputError
from qembench.training import accelerator
from qembench_qec.methods.networks.coordinates import positions
from qembench_qec.methods.recurrent.evidence import Examiner, Hints
from qembench_qec.methods.recurrent.network import Network

_FORMAT = "qembench recurrent 1"
_BATCH_SITES = 12_288  # stabilizers × rounds × shots, so that a batch costs the same for any code


@dataclass(frozen=True)
class Design:
    width: int
    depth: int
    hints: Hints
    mixing: bool


class Model:
    """The hints and the network together.

    Attributes:
        full_batch: How many shots, or what share of one, fill a batch.
    """

    def __init__(self, errors: stim.DetectorErrorModel, design: Design) -> None:
        self._errors, self._design = errors, design
        self.examiner = examine = Examiner(errors, design.hints)
        self.network = Network(
            examine.shape,
            examine.places,
            errors.num_observables,
            width=design.width,
            depth=design.depth,
            mixing=design.mixing,
        ).to(accelerator())
        self.full_batch = _BATCH_SITES / (examine.shape[0] * examine.shape[2])

    def __call__(self, detections: NDArray[np.uint8]) -> Tensor:
        """The chance that each observable flipped, shape (shots, observables)."""
        device = self.network.trust.device
        features, answer, gaps = (torch.from_numpy(x).to(device) for x in self.examiner(detections))
        wrong = self.network(features, gaps)
        return torch.where(answer, 1 - wrong, wrong)

    @torch.inference_mode()
    def chances(self, detections: NDArray[np.uint8]) -> Tensor:
        """As a call, for any number of shots."""
        size = max(int(self.full_batch), 8)
        parts = [self(detections[at : at + size]).cpu() for at in range(0, len(detections), size)]
        return torch.cat([torch.empty(0, self._errors.num_observables), *parts])

    def save(self, path: Path) -> None:
        """The error model goes with the weights, since the hints are worked out from it."""
        text = bytearray(str(self._errors), "utf-8")
        tensors = {**self.network.state_dict(), "errors": torch.frombuffer(text, dtype=torch.uint8)}
        metadata = {"format": _FORMAT, "design": json.dumps(asdict(self._design))}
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
        errors = stim.DetectorErrorModel(tensors.pop("errors").numpy().tobytes().decode())
        sizes = [(each.num_detectors, each.num_observables) for each in (errors, task)]
        if sizes[0] != sizes[1]:
            raise InputError(
                f"{path} was trained on {sizes[0]} detectors and observables, not {sizes[1]}"
            )
        if not np.array_equal(positions(errors), positions(task)):
            raise InputError(f"{path} was trained on detectors with other coordinates")
        model = cls(errors, Design(**json.loads(metadata["design"])))
        model.network.load_state_dict(tensors)
        return model
