"""Minimum-weight perfect matching (MWPM), from PyMatching."""

import functools
from dataclasses import dataclass

import pymatching
import stim

from qembench.decoding import pack
from qembench_qec.dem.mechanisms import Symptom, decisive
from qembench_qec.methods.model_decoder import Decode, ModelDecoder


@dataclass
class MWPM(ModelDecoder):
    """Pairs up the fired detectors along the likeliest paths of the error model's graph."""

    _uses_correlations = False

    def is_matching(self) -> bool:
        return True

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        matching = pymatching.Matching.from_detector_error_model(
            model, enable_correlations=self._uses_correlations
        )
        decode = functools.partial(
            matching.decode_batch,
            bit_packed_shots=True,
            bit_packed_predictions=True,
            enable_correlations=self._uses_correlations,
        )
        if self._uses_correlations:
            return decode

        # Without correlations, the parts of the graph that touch no observable cannot change the
        # answer. Hiding their detection events saves the time of matching them.
        edges = [
            Symptom(frozenset({a, b}) - {None}, frozenset(edge["fault_ids"]))  # None: the boundary
            for a, b, edge in matching.edges()
        ]
        mask = pack([decisive(edges, model.num_detectors)])
        return lambda detections: decode(detections & mask)


@dataclass
class CorrelatedMWPM(MWPM):
    """Matches twice. The second pass favours edges that share an error with the first's edges."""

    _uses_correlations = True
