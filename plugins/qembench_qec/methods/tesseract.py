"""Tesseract, from the tesseract-decoder package."""

from dataclasses import dataclass

import numpy as np
import stim
import tesseract_decoder
from numpy.typing import NDArray

from qembench import param
from qembench.decoding import Prediction
from qembench_qec.methods.model_decoder import Decode, ModelDecoder


@dataclass
class Tesseract(ModelDecoder):
    """Searches for the likeliest set of errors with the A* algorithm.

    The defaults are the package's short-beam settings, or its long-beam ones in `paper`.
    """

    beam: int = param(
        15, low=0, high=65_535, smoke=2, paper=20, help="The widest beam, in detection events."
    )
    orders: int = param(
        16, low=1, high=1000, smoke=1, paper=21, help="The number of detector orderings to try."
    )
    queue: int = param(
        200_000, help="The most states in the priority queue.", low=1, smoke=20_000, paper=1_000_000
    )

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        decoder = tesseract_decoder.TesseractSinterDecoder(
            det_beam=self.beam, beam_climbing=True, num_det_orders=self.orders, pqlimit=self.queue
        )
        compiled = decoder.compile_decoder_for_dem(dem=model)

        def decode(detections: NDArray[np.uint8]) -> Prediction:
            # One call per shot, since the package keeps only the last shot's confidence flag.
            flips, low_confidence = [], 0
            for shot in detections[:, None]:
                flips.append(compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shot))
                low_confidence += compiled.decoder.low_confidence_flag
            return Prediction(np.concatenate(flips), counts={"low_confidence": low_confidence})

        return decode
