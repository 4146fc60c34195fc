"""Minimum-weight perfect matching."""

import functools
from dataclasses import dataclass

import pymatching
import stim

from qembench.decoding import pack
from qembench_qec.dem.mechanisms import Symptom, decisive
from qembench_qec.methods.model_decoder import Decode, ModelDecoder


@dataclass
class MWPM(ModelDecoder):
    _correlated = False

    def is_matching(self) -> bool:
        return True

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        matching = pymatching.Matching.from_detector_error_model(
            model, enable_correlations=self._correlated
        )
        decode = functools.partial(
            matching.decode_batch,
            bit_packed_shots=True,
            bit_packed_predictions=True,
            enable_correlations=self._correlated,
        )
        if self._correlated:
            return decode
        edges = [
            Symptom(frozenset({a, b}) - {None}, frozenset(edge["fault_ids"]))
            for a, b, edge in matching.edges()
        ]
        mask = pack([decisive(edges, model.num_detectors)])
        return lambda detections: decode(detections & mask)


@dataclass
class CorrelatedMWPM(MWPM):
    _correlated = True
