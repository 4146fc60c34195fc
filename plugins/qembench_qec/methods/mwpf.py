"""Minimum-weight parity factor decoding of hypergraphs, from the mwpf package."""

from dataclasses import dataclass

import stim
from mwpf.sinter_decoders import SinterMWPFDecoder

from qembench import Skip, param
from qembench_qec.methods.model_decoder import Decode, ModelDecoder
from qembench_qec.sinter.from_sinter import adapted


@dataclass
class MWPF(ModelDecoder):
    _names_qubits = False

    cluster_node_limit: int = param(50, low=0, smoke=0, help="0 is hypergraph union-find.")

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        if model.num_observables > 63 or not model.num_errors:
            raise Skip("needs a model with errors, and at most 63 observables")
        return adapted(SinterMWPFDecoder(cluster_node_limit=self.cluster_node_limit), model)
