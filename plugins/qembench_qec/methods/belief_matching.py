"""Belief-matching, from the beliefmatching package."""

from dataclasses import dataclass

import beliefmatching
import stim

from qembench import param
from qembench_qec.methods.matrix_decoder import MAX_ITERATIONS
from qembench_qec.methods.model_decoder import Decode, ModelDecoder, shot_by_shot


@dataclass
class BeliefMatching(ModelDecoder):
    """Runs belief propagation and, if it does not converge, matches with its posteriors."""

    iterations: int = param(
        20, low=1, high=MAX_ITERATIONS, help="The most iterations of belief propagation."
    )

    def is_matching(self) -> bool:
        return True

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        decoder = beliefmatching.BeliefMatching(model, self.iterations)
        return shot_by_shot(decoder.decode, model.num_detectors)
