"""Belief-matching, from the beliefmatching package."""

from dataclasses import dataclass

import beliefmatching
import stim

from qembench import param
from qembench_qec.methods.model_decoder import Decode, ModelDecoder
from qembench_qec.sinter.from_sinter import ShotByShot, adapted


@dataclass
class BeliefMatching(ModelDecoder):
    iterations: int = param(20, help="The most iterations of belief propagation.", low=1)

    def is_matching(self) -> bool:
        return True

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        decoder = ShotByShot(lambda dem: beliefmatching.BeliefMatching(dem, self.iterations).decode)
        return adapted(decoder, model)
