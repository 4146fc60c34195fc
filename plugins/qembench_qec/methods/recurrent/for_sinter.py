"""Saved weights as a sinter decoder."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sinter
import stim
import torch
from numpy.typing import NDArray

from qembench.decoding import pack
from qembench_qec.methods.recurrent.model import Model


@dataclass
class SavedDecoder(sinter.Decoder):
    """Holds only the path, so that sinter can send it to its workers."""

    path: Path

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        torch.set_num_threads(1)  # sinter pins each worker to one core
        return _Compiled(Model.load(self.path, dem))


@dataclass
class _Compiled(sinter.CompiledDecoder):
    model: Model

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        return pack(self.model.chances(bit_packed_detection_event_data) > 0.5)
