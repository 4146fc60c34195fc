"""Runs a decoder that has sinter's interface as a function on batches of shots."""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import note
from qembench.decoding import Prediction


def compile_sinter_decoder(
    decoder: Any, model: stim.DetectorErrorModel
) -> Callable[[NDArray[np.uint8]], Prediction]:
    """Set a sinter decoder up for an error model.

    Returns:
        A function from bit-packed detection events to a `Prediction` of bit-packed flips.
    """
    decode = _batch_function(decoder, model)
    width = (model.num_observables + 7) // 8

    def predict(detections: NDArray[np.uint8]) -> Prediction:
        flips = np.asarray(decode(detections))
        discard = None
        if flips.shape == (len(detections), width + 1):  # sinter's way to discard a shot
            flips, discard = flips[:, :-1], flips[:, -1] != 0
        return Prediction(flips, discard=discard, counts=_take_panics(decoder))

    return predict


def _take_panics(decoder: Any) -> dict[str, int]:
    """Count the shots on which a decoder of the mwpf package caught a panic and guessed.

    It lists each such shot with a copy of the whole decoding graph, so the list is emptied too.
    """
    panics = getattr(decoder, "panic_cases", None)
    if not isinstance(panics, list) or not panics:
        return {}
    count = len(panics)
    panics.clear()
    return {"panics": count}


def _batch_function(
    decoder: Any, model: stim.DetectorErrorModel
) -> Callable[[NDArray[np.uint8]], Any]:
    """Compile the decoder if it supports that, or else fall back on decoding through files."""
    try:
        compiled = decoder.compile_decoder_for_dem(dem=model)
    except (AttributeError, NotImplementedError):
        if not hasattr(decoder, "decode_via_files"):
            raise
        note("It decodes through files, so the time of every call includes its set-up.")
        return functools.partial(_decode_through_files, decoder, model)
    return lambda detections: compiled.decode_shots_bit_packed(
        bit_packed_detection_event_data=detections
    )


def _decode_through_files(
    decoder: Any, model: stim.DetectorErrorModel, detections: NDArray[np.uint8]
) -> NDArray[np.uint8]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model.to_file(folder / "model.dem")
        detections.tofile(folder / "events.b8")
        decoder.decode_via_files(
            num_shots=len(detections),
            num_dets=model.num_detectors,
            num_obs=model.num_observables,
            dem_path=folder / "model.dem",
            dets_b8_in_path=folder / "events.b8",
            obs_predictions_b8_out_path=folder / "flips.b8",
            tmp_dir=folder,
        )
        return np.fromfile(folder / "flips.b8", dtype=np.uint8).reshape(len(detections), -1)
