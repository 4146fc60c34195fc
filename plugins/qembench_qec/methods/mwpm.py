"""Minimum-weight perfect matching."""

import functools
from dataclasses import dataclass

import numpy as np
import pymatching
import stim
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from qembench.decoding import pack
from qembench_qec.mechanisms import incidence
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
        mask = pack([_telling(matching, model.num_detectors)])
        return lambda detections: decode(detections & mask)


@dataclass
class CorrelatedMWPM(MWPM):
    _correlated = True


def _telling(matching: pymatching.Matching, detectors: int) -> NDArray[np.bool_]:
    """The detectors that edges join to an observable. The other basis cannot change the answer."""
    edges = matching.edges()
    links = incidence([frozenset({a, a if b is None else b}) for a, b, _ in edges], detectors)
    clusters = connected_components(links.astype(np.int32) @ links.T, directed=False)[1]
    return np.isin(clusters, clusters[[a for a, _, edge in edges if edge["fault_ids"]]])
