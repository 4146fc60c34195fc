"""Splits a long test into chunks, and applies its stopping rule.

A test is a row of numbered units, such as shots. A chunk is a range of them that one worker runs
in one go. Chunks are stored as they finish, so a chunk is the most work that a kill can cost.
"""

from collections.abc import Iterator, Mapping

from qembench._contract.specs import Outcome
from qembench._contract.stopping import StoppingRule
from qembench._evaluation.totals import non_overlapping

# The first chunk has one unit, in case a unit takes minutes. A later one has at most this many
# times the units that have been timed so far.
_MAX_GROWTH = 16
# A chunk should take this fraction of the time spent so far, within these bounds.
_FRACTION_OF_TIME_SPENT = 0.02
_SHORTEST_SECONDS = 1.0
_LONGEST_SECONDS = 30.0
# Near the end, chunks shrink to this, so that several workers finish together.
_SHORTEST_FINAL_SECONDS = 0.1
_LEAST_SECONDS_PER_UNIT = 1e-9  # keeps a clock that reads zero from dividing by zero


class ChunkPlanner:
    """Tracks which units of a test are finished or running, and sizes the next chunk.

    `size`, `done` and `tally` refer to what this run has to do: all the test, or a shard's share.

    Args:
        rule: The test's length, and when it stops early.
        stored: The chunks that earlier runs finished.
        share: Which of how many equal shares of the test to run, counted from 0.

    Attributes:
        chunks: The finished chunks, in order and without overlaps.
        seconds: The time that the chunks of this run have taken, over all workers.
    """

    def __init__(
        self, rule: StoppingRule, stored: Mapping[range, Outcome], share: tuple[int, int] = (0, 1)
    ) -> None:
        self.rule = rule
        self._end = rule.size  # moves down when the rule is met
        self._share = _units_of_share(rule, *share)
        self._shards = share[1]
        self._units_checked = 0  # the precision is known not to be reached by this many
        self.chunks = non_overlapping(stored.items(), self._end)
        self._running: set[range] = set()
        self.seconds = 0.0
        self._timed_units = 0
        self._seconds_per_unit = 0.0
        self._apply_stopping_rule()

    @property
    def size(self) -> int:
        """The number of units that this run has to cover."""
        return len(self._wanted)

    @property
    def done(self) -> int:
        """The number of those units that are finished."""
        wanted = self._wanted
        return sum(len(_overlap(span, wanted)) for span in self.chunks)

    @property
    def tally(self) -> int:
        """The count that the rule limits, such as logical errors, over the finished units."""
        return sum(outcome.counts.get(self.rule.tally, 0) for outcome in self.outcomes)

    @property
    def outcomes(self) -> list[Outcome]:
        """The outcomes of the finished chunks that this run has to cover."""
        wanted = self._wanted
        return [outcome for span, outcome in self.chunks.items() if _overlap(span, wanted)]

    @property
    def expected_size(self) -> int:
        """The number of units after which the rule should be met, judging by the finished ones."""
        if self.rule.precision:
            needed = self.rule.units_needed(self.outcomes, self._shards)
        elif self.rule.limit and self.tally:
            needed = self.rule.limit * self.done // self.tally
        else:
            return self.size
        return min(max(needed, self.done), self.size)

    @property
    def covers_whole_test(self) -> bool:
        """Whether the finished chunks cover every shard's share."""
        if self._shards > 1 and self.rule.precision:  # `_end` is then only this shard's
            return self.rule.is_covered(self.chunks)
        return sum(map(len, self.chunks)) == self._end

    @property
    def has_reliable_timing(self) -> bool:
        """Whether more has been timed than the first unit, which may have compiled something."""
        return self._timed_units > 1 or self.seconds > _LONGEST_SECONDS

    @property
    def seconds_left(self) -> float:
        """The time that one worker would need for the rest; 0 until a chunk has been timed."""
        return (self.expected_size - self.done) * self._seconds_per_unit

    def describe_size(self) -> str:
        """Return the length of the test in words, such as "1,000 shots" or "about 40 runs"."""
        if self.rule.precision:
            return f"about {self.expected_size:,} {self.rule.unit}"
        return f"{self.size:,} {self.rule.unit}"

    def next_chunk(self, workers: int) -> range | None:
        """Reserve the next chunk for one of `workers` workers, or return None if none is left.

        A chunk ends at a multiple of a power of two, so that other runs' chunks tend to line up
        with it, and it never crosses a checkpoint of the stopping rule.
        """
        gap = next(self._gaps(), None)
        if gap is None:
            return None
        size = self._chunk_size(workers)
        aligned_stop = (gap.start // size + 1) * size
        span = range(gap.start, min(aligned_stop, gap.stop, self.rule.chunk_end(gap.start)))
        self._running.add(span)
        return span

    def add(self, span: range, outcome: Outcome, seconds: float) -> None:
        """Record a finished chunk, and how long it took."""
        self._running.discard(span)
        self.chunks = non_overlapping([*self.chunks.items(), (span, outcome)], self._end)
        self.seconds += seconds
        self._timed_units += len(span)
        # The first chunks also pay for compiling. So while the latest chunk is most of what has
        # been timed, it is a better guide than the average.
        if 2 * len(span) > self._timed_units:
            pace = seconds / len(span)
        else:
            pace = self.seconds / self._timed_units
        self._seconds_per_unit = max(pace, _LEAST_SECONDS_PER_UNIT)
        self._apply_stopping_rule()

    def release(self, span: range) -> None:
        """Free a reserved chunk whose worker was lost, so that it is handed out again."""
        self._running.discard(span)

    def fill_gaps(self, stored: Mapping[range, Outcome]) -> None:
        """Add the chunks of other runs that overlap none of this one's."""
        new = [
            (span, outcome)
            for span, outcome in stored.items()
            if not any(_overlap(span, finished) for finished in self.chunks)
        ]
        self.chunks = non_overlapping([*self.chunks.items(), *new], self.rule.size)

    @property
    def _wanted(self) -> range:
        return _overlap(range(self._end), self._share)

    def _chunk_size(self, workers: int) -> int:
        """Return the largest power of two of units that should fit in a chunk's time."""
        if not self._seconds_per_unit:
            return 1
        seconds = _FRACTION_OF_TIME_SPENT * self.seconds
        seconds = min(max(seconds, _SHORTEST_SECONDS), _LONGEST_SECONDS)
        if workers > 1:
            half_of_fair_share = self.seconds_left / (2 * workers)
            seconds = min(seconds, max(half_of_fair_share, _SHORTEST_FINAL_SECONDS))
        units = min(seconds / self._seconds_per_unit, _MAX_GROWTH * self._timed_units)
        return 1 << max(int(units).bit_length() - 1, 0)

    def _gaps(self) -> Iterator[range]:
        """Yield, in order, the ranges of wanted units that are neither finished nor running."""
        taken = sorted({*self.chunks, *self._running}, key=lambda span: span.start)
        position, wanted = 0, self._wanted
        for span in [*taken, range(self._end, self._end)]:
            if gap := _overlap(range(position, span.start), wanted):
                yield gap
            position = max(position, span.stop)

    def _apply_stopping_rule(self) -> None:
        """End the test at the first checkpoint where the rule is met.

        Only an unbroken run of chunks from the first unit counts, so the end does not depend on
        the order in which chunks finish.
        """
        if self.rule.precision:
            self._stop_at_precision()
        elif self.rule.limit:
            self._stop_at_limit(self.rule.limit)

    def _stop_at_precision(self) -> None:
        outcomes = []
        for unit in self._wanted:
            outcome = self.chunks.get(range(unit, unit + 1))
            if outcome is None:
                return
            outcomes.append(outcome)
            if len(outcomes) < self.rule.checkpoint(self._units_checked):
                continue
            if self.rule.is_met(outcomes, self._shards):
                self._end = unit + 1
                self.chunks = non_overlapping(self.chunks.items(), self._end)
                return
            self._units_checked = len(outcomes)

    def _stop_at_limit(self, limit: int) -> None:
        position = tally = 0
        for span, outcome in self.chunks.items():
            if span.start > position:
                return
            position = span.stop
            tally += outcome.counts.get(self.rule.tally, 0)
            if tally < limit:
                continue
            checkpoint = self.rule.checkpoint(span.start)
            if checkpoint < span.stop:
                # A run without the limit stored this chunk. It hides where the limit was reached,
                # so its units are run again in smaller chunks.
                del self.chunks[span]
            else:
                self._end = checkpoint
                self.chunks = non_overlapping(self.chunks.items(), checkpoint)
            return


def _units_of_share(rule: StoppingRule, index: int, count: int) -> range:
    """Return a shard's units. A limit needs the units in order, so then shard 0 gets them all.

    With a precision the shards take turns, so that a later run without shards can use their work.
    """
    if rule.precision:
        return range(index, rule.size, count)
    if rule.limit:
        return range(rule.size if index == 0 else 0)
    return range(rule.size * index // count, rule.size * (index + 1) // count)


def _overlap(a: range, b: range) -> range:
    """Return the units of `b`, which may have a step, that lie in the unbroken range `a`."""
    first, last = (len(range(b.start, edge, b.step)) for edge in (a.start, a.stop))
    return b[first:last]
