"""Minimum-weight parity factor (MWPF) decoding, from the mwpf package."""

from dataclasses import dataclass

import numpy as np
import stim
from mwpf.sinter_decoders import SinterMWPFDecoder
from numpy.typing import NDArray

from qembench import Skip, param
from qembench.decoding import Prediction
from qembench_qec.methods.model_decoder import Decode, ModelDecoder
from qembench_qec.sinter.from_sinter import compile_sinter_decoder

_MAX_OBSERVABLES = 63


@dataclass
class MWPF(ModelDecoder):
    """Generalises matching to errors that fire any number of detectors.

    The solver panics on some shots, such as those that no errors explain. Each of them is counted
    in the row as `panics`, and is answered with no flip.
    """

    _predicts_qubit_errors = False

    cluster_node_limit: int = param(
        50,
        low=0,
        smoke=0,
        help="The largest cluster that is optimised. With 0, it is hypergraph union-find.",
    )

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        if model.num_observables > _MAX_OBSERVABLES:
            raise Skip(f"takes at most {_MAX_OBSERVABLES} observables")
        decoder = SinterMWPFDecoder(cluster_node_limit=self.cluster_node_limit)
        predict = compile_sinter_decoder(decoder, model)

        def decode(detections: NDArray[np.uint8]) -> Prediction:
            # After a panic the package guesses at random, so its answers would depend on how the
            # shots are divided among workers. One call per shot shows which answers to replace.
            flips, panics = [], 0
            for shot in detections[:, None]:
                answer = predict(shot)
                if answer.counts.get("panics"):
                    panics += 1
                    flips.append(np.zeros_like(answer.flips))
                else:
                    flips.append(np.asarray(answer.flips))
            return Prediction(np.concatenate(flips), counts={"panics": panics})

        return decode
