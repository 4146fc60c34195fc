"""The pruned sum: a narrow beam in both directions, then wider beams for the shots in doubt."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qembench_qec.trellis.beam_pass import NOT_FOUND, BestOutcomes, Trace, beam_pass
from qembench_qec.trellis.components import Component
from qembench_qec.trellis.decoder import Outcomes
from qembench_qec.trellis.heuristic import later_odds, link_biases
from qembench_qec.trellis.plan import make_plan, words_for

BLOCK_SHOTS = 32  # shots whose heuristic is computed together
_MAX_LISTED_OUTCOMES = 16

# These were chosen on samples of the error models and on Sycamore's training shots.
_FIRST_BEAM = 16
_BEAM_FACTOR = 8  # from one stage to the next
_GAP_STEP = 4.0  # from one stage to the next
# A shot goes on to the next stage if the log weights of its two passes differ by more than this.
_FIRST_DISAGREEMENT = 0.3
_LATER_DISAGREEMENT = 0.7
# After the first stage it also goes on if its best outcome leads by less than this log weight.
_NARROW_LEAD = 4.0


class _Stage(NamedTuple):
    """The pruning settings of one forward and one backward pass."""

    beam: int
    gap: float


class BeamSearch:
    """Solves a component approximately. `beam` and `gap` are those of the last, widest stage."""

    def __init__(
        self, component: Component, order: NDArray[np.intp], *, beam: int, gap: float
    ) -> None:
        self._component = component
        self._num_observables = len(component.observables)
        self._forward_and_backward = make_plan(component, order), make_plan(component, order[::-1])
        self._stages = _stages(beam, gap)

    def __call__(self, fired: NDArray[np.bool_]) -> Outcomes:
        listed = min(2**self._num_observables, _MAX_LISTED_OUTCOMES)
        best = BestOutcomes.empty(len(fired), listed, words_for(self._num_observables))
        unsettled = np.arange(len(fired))
        for index, stage in enumerate(self._stages):
            disagreement = self._run_stage(stage, fired, unsettled, best)
            runner_up, leader = np.sort(best.log_weights[unsettled])[:, -2:].T
            tolerance = _FIRST_DISAGREEMENT if index == 0 else _LATER_DISAGREEMENT
            in_doubt = (disagreement > tolerance) | (leader == NOT_FOUND)
            if index == 0 and len(self._stages) > 1:
                in_doubt |= leader - runner_up < _NARROW_LEAD
            unsettled = unsettled[in_doubt]
            if len(unsettled) == 0:
                break

        packed = best.outcomes.view(np.uint8)
        flips = np.unpackbits(packed, axis=2, count=self._num_observables, bitorder="little")
        log_weights = np.where(best.log_weights > NOT_FOUND, best.log_weights, -np.inf)
        outcomes = Outcomes.from_log_weights(flips.view(bool), log_weights)
        return outcomes._replace(unsettled=unsettled.tolist())

    def _run_stage(
        self, stage: _Stage, fired: NDArray[np.bool_], shots: NDArray[np.intp], best: BestOutcomes
    ) -> NDArray[np.float64]:
        """Run a forward and a backward pass on the given shots, and update their rows of `best`.

        Returns, for each of those shots, how far the two passes' best log weights are apart.
        """
        no_trace = Trace.with_room_for(transitions=0, beam=0)
        disagreement = np.empty(len(shots))
        for start in range(0, len(shots), BLOCK_SHOTS):
            rows = shots[start : start + BLOCK_SHOTS]
            events = fired[rows]
            block_best = BestOutcomes(best.outcomes[rows], best.log_weights[rows])  # a copy
            biases = link_biases(self._component, events)
            forward, backward = (
                beam_pass(
                    plan,
                    events,
                    later_odds(plan, biases, events.shape[1]),
                    stage.beam,
                    stage.gap,
                    self._num_observables,
                    block_best,
                    no_trace,
                )
                for plan in self._forward_and_backward
            )
            best.outcomes[rows], best.log_weights[rows] = block_best
            disagreement[start : start + BLOCK_SHOTS] = np.abs(forward - backward)
        return disagreement


def _stages(widest_beam: int, widest_gap: float) -> list[_Stage]:
    """List the stages, narrowest first. No stage has less than half of the widest gap."""
    beams = [min(_FIRST_BEAM, widest_beam)]
    while beams[-1] < widest_beam:
        beams.append(min(beams[-1] * _BEAM_FACTOR, widest_beam))
    stages = []
    for index, beam in enumerate(beams):
        stages_left = len(beams) - 1 - index
        stages.append(_Stage(beam, max(widest_gap - _GAP_STEP * stages_left, widest_gap / 2)))
    return stages
