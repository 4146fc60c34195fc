"""Minimum-weight perfect matching."""

import functools
from dataclasses import dataclass

import pymatching
import stim

from qembench import Skip
from qembench_qec.mechanisms import for_matching
from qembench_qec.methods.model_decoder import Decode, ModelDecoder


@dataclass
class MWPM(ModelDecoder):
    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        return _matcher(for_matching(model), correlations=False)


@dataclass
class CorrelatedMWPM(ModelDecoder):
    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        model = for_matching(model)
        try:
            return _matcher(model, correlations=True)
        except ValueError as error:
            raise Skip(f"PyMatching refuses this model: {error}") from None


def _matcher(model: stim.DetectorErrorModel, *, correlations: bool) -> Decode:
    matching = pymatching.Matching.from_detector_error_model(
        model, enable_correlations=correlations
    )
    return functools.partial(
        matching.decode_batch,
        bit_packed_shots=True,
        bit_packed_predictions=True,
        enable_correlations=correlations,
    )
