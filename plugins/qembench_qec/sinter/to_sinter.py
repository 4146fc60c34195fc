"""Any decoder, behind sinter's interface."""

import os
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

import qembench
from qembench import InputError, Model
from qembench.decoding import Dataset
from qembench_qec.dem.coordinates import require_alike


@dataclass(frozen=True)
class _Given:
    """The task of an error model that sinter hands over."""

    kind: ClassVar[str] = "decoding"
    model: stim.DetectorErrorModel = field(init=False, repr=False)

    def load(self, seed: int) -> Dataset:
        return Dataset(model=self.model, test=1)


class Adapter(sinter.Decoder):
    """It pickles as a selector or as a model's file, so that sinter can send it to its workers."""

    def __init__(self, model: Any) -> None:
        if isinstance(model, os.PathLike) or (isinstance(model, str) and os.path.isfile(model)):  # noqa: PTH113
            model = qembench.load_model(model)
        kind = model.kind if isinstance(model, Model) else "decoding"
        kind = qembench.build_method(model)[1] if isinstance(model, str) else kind
        if kind != "decoding" or not (isinstance(model, str) or hasattr(model, "predict")):
            raise InputError(f"sinter takes a decoder or its model, not {model!r}")
        self._model = model

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        if isinstance(model := self._model, Model):
            require_alike(stim.DetectorErrorModel(model.about["error_model"]), dem, repr(model))
        else:
            object.__setattr__(task := _Given(), "model", dem)
            model = qembench.fit(task=task, method=model)
        return _Compiled(model)


@dataclass
class _Compiled(sinter.CompiledDecoder):
    model: Model

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        """sinter reads a further byte as the wish to discard a shot."""
        answer = self.model.predict(bit_packed_detection_event_data)
        if answer.discard is None:
            return answer.flips
        return np.column_stack([answer.flips, answer.discard.astype(np.uint8)])
