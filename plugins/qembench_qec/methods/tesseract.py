"""Tesseract, from the tesseract-decoder package."""

from dataclasses import dataclass

import stim
import tesseract_decoder

from qembench import param
from qembench_qec.methods.model_decoder import Decode, ModelDecoder
from qembench_qec.methods.sinter_adapter import adapted


@dataclass
class Tesseract(ModelDecoder):
    """The defaults are the package's short-beam settings, and in `paper` its long-beam ones."""

    beam: int = param(15, help="The widest beam, in detection events.", low=0, smoke=2, paper=20)
    orders: int = param(16, help="Detector orderings to try.", low=1, smoke=1, paper=21)
    queue: int = param(
        200_000, help="The most states in the queue.", low=1, smoke=20_000, paper=1_000_000
    )

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        decoder = tesseract_decoder.TesseractSinterDecoder(
            det_beam=self.beam, beam_climbing=True, num_det_orders=self.orders, pqlimit=self.queue
        )
        return adapted(decoder, model)
