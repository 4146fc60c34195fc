"""The pruned sum: narrow passes in both directions, and wider ones for the shots in doubt."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qembench_qec.trellis.beam_pass import NONE, Found, empty_trace, sweep
from qembench_qec.trellis.heuristic import beliefs, outlook
from qembench_qec.trellis.plan import Sector, plan
from qembench_qec.trellis.sums import Outcomes

LANES = 32
_LISTED = 16  # outcomes
_FIRST_BEAM, _WIDENING, _GAP_STEP = 16, 8, 4.0
# A shot goes on to a wider pass if the two directions' log weights differ by more than this,
_FIRST_DISCORD, _LATER_DISCORD = 0.3, 0.7
_CLOSE_CALL = 4.0  # or if, after the first passes, its best outcome leads by less than this.


class Search:
    def __init__(self, sector: Sector, order: NDArray[np.intp], *, beam: int, gap: float) -> None:
        self._sector, self._plans = sector, [plan(sector, order), plan(sector, order[::-1])]
        beams = [min(_FIRST_BEAM, beam)]
        while beams[-1] < beam:
            beams.append(min(beams[-1] * _WIDENING, beam))
        gaps = np.maximum(gap - _GAP_STEP * np.arange(len(beams))[::-1], gap / 2)
        self._stages = list(zip(beams, gaps.tolist(), strict=True))

    def __call__(self, fired: NDArray[np.bool_]) -> Outcomes:
        observables = len(self._sector.observables)
        shape = len(fired), min(2**observables, _LISTED)
        found = Found(np.zeros((*shape, -(-observables // 64)), np.uint64), np.full(shape, NONE))
        rows = np.arange(len(fired))
        for stage, (beam, gap) in enumerate(self._stages):
            own = Found(found.outcomes[rows], found.logs[rows])
            discord = np.fromiter(self._discords(fired[rows], beam, gap, own), float)
            found.outcomes[rows], found.logs[rows] = own
            second, best = np.sort(own.logs)[:, -2:].T
            doubtful = (discord > (_LATER_DISCORD if stage else _FIRST_DISCORD)) | (best == NONE)
            if not stage and len(self._stages) > 1:
                doubtful |= best - second < _CLOSE_CALL
            if not len(rows := rows[doubtful]):
                break
        bits = np.unpackbits(found.outcomes.view(np.uint8), 2, observables, "little")
        logs = np.where(found.logs > NONE, found.logs, -np.inf)
        return Outcomes.of(bits.view(bool), logs)._replace(unsettled=rows.tolist())

    def _discords(
        self, fired: NDArray[np.bool_], beam: int, gap: float, found: Found
    ) -> Iterator[float]:
        """Adds both directions to `found`, and says how far they differ on each shot."""
        observables, trace = len(self._sector.observables), empty_trace()
        for start in range(0, len(fired), LANES):
            rows = slice(start, start + LANES)
            block, own = fired[rows], Found(found.outcomes[rows], found.logs[rows])
            biases = beliefs(self._sector, block)
            ahead = (outlook(each, biases, block.shape[1]) for each in self._plans)
            forward, backward = (
                sweep(each, block, odds, beam, gap, observables, own, trace)
                for each, odds in zip(self._plans, ahead, strict=True)
            )
            yield from np.abs(forward - backward)
