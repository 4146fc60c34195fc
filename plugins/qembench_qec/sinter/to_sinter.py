"""Puts a qembench decoder behind sinter's interface, for `sinter.collect`."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

import qembench
from qembench import InputError, Model
from qembench.abilities import LearnsNothing, has
from qembench.decoding import Dataset, Prediction, pack
from qembench_qec.dem.coordinates import require_alike

_Predict = Callable[[NDArray[np.uint8]], Prediction]
"""From bit-packed detection events to a `Prediction` of bit-packed observable flips."""


class SinterDecoder(sinter.Decoder):
    """A qembench decoder that can be one of sinter's `custom_decoders`.

    Args:
        prepare: Sets the decoder up for an error model. It must be picklable, since sinter sends
            it to its workers and calls it there.
    """

    def __init__(self, prepare: Callable[[stim.DetectorErrorModel], _Predict]) -> None:
        self._prepare = prepare

    @classmethod
    def from_method(cls, method: Any) -> Self:
        """Wrap a fitted `qembench.Model`, the path of its file, a selector or a decoder object."""
        # Path.is_file would raise on a selector that is too long to be a file's name.
        is_file = isinstance(method, str) and os.path.isfile(method)  # noqa: PTH113
        if is_file or isinstance(method, os.PathLike):
            method = qembench.load_model(method)

        if isinstance(method, Model):
            is_decoder, prepare = method.kind == "decoding", _use_fitted_model
        elif isinstance(method, str):
            is_decoder, prepare = qembench.build_method(method)[1] == "decoding", _fit
        else:
            is_decoder, prepare = hasattr(method, "predict"), _fit
        if not is_decoder:
            raise InputError(f"sinter takes a decoder or its model, not {method!r}")
        return cls(functools.partial(prepare, method))

    @classmethod
    def from_recurrent_weights(cls, path: Path) -> Self:
        """Wrap the weights that `recurrent[save=FILE]` wrote."""
        return cls(functools.partial(_load_recurrent_weights, path.absolute()))

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return _CompiledDecoder(self._prepare(dem))


class _CompiledDecoder(sinter.CompiledDecoder):
    """A decoder that is set up for one error model, as sinter calls it."""

    def __init__(self, predict: _Predict) -> None:
        self._predict = predict

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        """Return the packed flips, and one more byte that is 1 for a shot to discard, if any."""
        answer = self._predict(bit_packed_detection_event_data)
        if answer.discard is None:
            return np.asarray(answer)
        return np.column_stack([np.asarray(answer), np.asarray(answer.discard, np.uint8)])


class _SinterTask:
    """The task on which a decoder is fitted: the error model that sinter hands over."""

    kind = "decoding"

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self._dem = dem

    def load(self, seed: int) -> Dataset:
        return Dataset(model=self._dem, test=1)


def _use_fitted_model(method: Any, dem: stim.DetectorErrorModel) -> _Predict:
    """Use a `qembench.Model` as it is, if it was fitted on these detectors."""
    require_alike(stim.DetectorErrorModel(method.about["error_model"]), dem, repr(method))
    return method.predict


def _fit(method: Any, dem: stim.DetectorErrorModel) -> _Predict:
    """Fit a selector's decoder, or a decoder object, on the error model."""
    is_empty = not (dem.num_detectors and dem.num_observables and dem.num_errors)
    is_selector = isinstance(method, str)
    if is_empty and is_selector and not has(qembench.build_method(method)[0], LearnsNothing):
        # A sweep may include a bare qubit or p = 0. The best answer is then a constant, which
        # matching gives at once, while a network would have nothing to train on.
        method = "mwpm"
    return qembench.fit(task=_SinterTask(dem), method=method).predict


def _load_recurrent_weights(path: Path, dem: stim.DetectorErrorModel) -> _Predict:
    import torch

    from qembench_qec.methods.recurrent.model import RecurrentModel

    torch.set_num_threads(1)  # sinter pins each worker to one core
    network = RecurrentModel.load(path, dem)
    return lambda detections: Prediction(pack(network.chances(detections) > 0.5))
