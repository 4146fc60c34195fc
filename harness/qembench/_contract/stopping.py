"""The rule that says when a test that runs in chunks ends."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qembench._contract.specs import Outcome

# Checkpoints lie this many units apart at first. Later the gap is a power of two between a
# sixteenth and an eighth of the position, so a test overshoots its limit by at most an eighth.
_FIRST_CHECKPOINT_GAP = 256
_FIRST_CHECKPOINT_GAP_FOR_PRECISION = 4
_CHECKPOINT_GAP_BITS = 4

# Each shard aims this far below its share of the precision, so that their sum seldom misses it.
_SHARD_MARGIN = 0.85


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """Says when a test that runs in chunks ends: after `size` units, or earlier at a checkpoint.

    Attributes:
        size: The most units to test.
        unit: What they are, such as "shots", for progress lines.
        tally: The name of a count in each chunk's outcome, such as "errors". Progress lines show
            its total.
        limit: The test ends at the first checkpoint where that total has reached this.
        precision: In place of a limit, for units that are independent estimates of one number.
            The test ends at the first checkpoint where their mean has this relative standard
            error. Each unit is then a chunk of its own, and `tally` names the sample that holds
            its estimate.
        least: A test with a precision has at least this many units.
        facts: JSON values that the kind needs to add up chunks, since it then has no data.
    """

    size: int
    unit: str
    tally: str
    limit: int | None = None
    precision: float | None = None
    least: int = 2
    facts: Mapping[str, Any] = field(default_factory=dict)

    def checkpoint(self, position: int) -> int:
        """Return the first place after `position` at which the test may end.

        These places are fixed, so the end does not depend on how the test was split into chunks.
        """
        if not (self.limit or self.precision):
            return self.size
        first_gap = _FIRST_CHECKPOINT_GAP_FOR_PRECISION if self.precision else _FIRST_CHECKPOINT_GAP
        gap = max(first_gap, 1 << max(position.bit_length() - _CHECKPOINT_GAP_BITS, 0))
        return min((position // gap + 1) * gap, self.size)

    def chunk_end(self, position: int) -> int:
        """Return the place that a chunk which starts at `position` may not pass."""
        return position + 1 if self.precision else self.checkpoint(position)

    def is_met(self, chunks: Sequence[Outcome], shards: int = 1) -> bool:
        """Return whether these chunks reach the limit, or one shard's share of the precision."""
        if self.precision:
            return len(chunks) >= self.units_needed(chunks, shards)
        total = sum(chunk.counts.get(self.tally, 0) for chunk in chunks)
        return bool(self.limit and total >= self.limit)

    def is_covered(self, chunks: Mapping[range, Outcome]) -> bool:
        """Return whether disjoint chunks, perhaps of several shards, make a whole test."""
        if sum(map(len, chunks)) == self.size:
            return True
        has_first_units = all(range(unit, unit + 1) in chunks for unit in range(self.least))
        return bool(self.precision) and has_first_units and self.is_met(list(chunks.values()))

    def estimate(self, chunks: Sequence[Outcome]) -> tuple[float, float]:
        """Return the mean of one or more units' estimates, and its relative standard error."""
        values = [float(chunk.samples[self.tally]) for chunk in chunks]
        mean = statistics.fmean(values)
        if not mean or len(values) == 1:
            return mean, 0.0
        squares = math.fsum((value / mean - 1) ** 2 for value in values)
        return mean, math.sqrt(squares / (len(values) - 1) / len(values))

    def units_needed(self, chunks: Sequence[Outcome], shards: int = 1) -> int:
        """Predict how many units it takes to reach the precision, or one shard's share of it.

        Units that happen to miss the rare large values have both a low mean and a low spread, so
        stopping as soon as the spread looks small enough would favour low estimates. The observed
        error is therefore raised by a share that is large while the units are few.
        """
        assert self.precision
        count = len(chunks)
        if not count:
            return self.least
        target = self.precision * max(_SHARD_MARGIN * math.sqrt(shards), 1)
        cautious_error = self.estimate(chunks)[1] * (1 + 1 / math.sqrt(count))
        return max(math.ceil(count * (cautious_error / target) ** 2), self.least)


Extent = StoppingRule
"""The earlier name of `StoppingRule`."""
