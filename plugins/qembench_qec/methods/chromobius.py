"""Chromobius, the Möbius decoder of colour codes, from the chromobius package."""

from dataclasses import dataclass

import chromobius
import stim

from qembench import Skip
from qembench_qec.methods.model_decoder import Decode, ModelDecoder


@dataclass
class Chromobius(ModelDecoder):
    _names_qubits = False

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        places = model.get_detector_coordinates().values()
        if not all(len(place) > 3 and place[3] in range(-1, 6) for place in places):
            raise Skip("needs each detector's colour and basis, as a fourth coordinate from 0 to 5")
        try:
            return chromobius.compile_decoder_for_dem(model).predict_obs_flips_from_dets_bit_packed
        except ValueError as error:
            raise Skip(
                f"takes this model for no colour code: {str(error).splitlines()[0]}"
            ) from None
