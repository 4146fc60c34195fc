"""Chromobius, the Möbius decoder of colour codes, from the chromobius package."""

from dataclasses import dataclass

import chromobius
import stim

from qembench import Skip
from qembench_qec.methods.model_decoder import Decode, ModelDecoder

# Red, green and blue X checks are 0 to 2, and Z checks 3 to 5. Chromobius ignores those with −1.
_COLOUR_AND_BASIS = range(-1, 6)


@dataclass
class Chromobius(ModelDecoder):
    """Decodes a colour code by matching on a graph that joins its pairs of colours."""

    _predicts_qubit_errors = False

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        detectors = model.get_detector_coordinates().values()
        if not all(len(coords) > 3 and coords[3] in _COLOUR_AND_BASIS for coords in detectors):
            raise Skip("needs each detector's colour and basis, as a fourth coordinate from 0 to 5")
        try:
            return chromobius.compile_decoder_for_dem(model).predict_obs_flips_from_dets_bit_packed
        except ValueError as error:
            cause = str(error).splitlines()[0]
            raise Skip(f"does not recognise this model as a colour code: {cause}") from None
