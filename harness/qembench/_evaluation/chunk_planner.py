"""Splits a long test into chunks, and applies its stopping rule.

A test is a row of numbered units, such as shots. A chunk is a range of them that one worker runs
in one go. Chunks are stored as they finish, so a chunk is the most work that a kill can cost.
"""

from collections.abc import Iterator, Mapping

from qembench._contract.specs import Outcome, StoppingRule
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
        self._end = rule.size  # moves down when the rule's limit is reached
        self._share = _units_of_share(rule, *share)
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
        return sum(len(_overlap(span, self._wanted)) for span in self.chunks)

    @property
    def tally(self) -> int:
        """The count that the rule limits, such as logical errors, over the finished units."""
        return sum(
            outcome.counts.get(self.rule.tally, 0)
            for span, outcome in self.chunks.items()
            if _overlap(span, self._wanted)
        )

    @property
    def covers_whole_test(self) -> bool:
        """Whether the finished chunks cover every shard's share."""
        return sum(map(len, self.chunks)) == self._end

    @property
    def has_reliable_timing(self) -> bool:
        """Whether more has been timed than the first unit, which may have compiled something."""
        return self._timed_units > 1 or self.seconds > _LONGEST_SECONDS

    @property
    def seconds_left(self) -> float:
        """The time that one worker would need for the rest; 0 until a chunk has been timed."""
        units_left = self.size - self.done
        limit, tally = self.rule.limit, self.tally
        if limit and tally:
            units_to_limit = max(limit - tally, 0) * self.done // tally
            units_left = min(units_left, units_to_limit)
        return units_left * self._seconds_per_unit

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
        span = range(gap.start, min(aligned_stop, gap.stop, self.rule.checkpoint(gap.start)))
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
        self.chunks = non_overlapping([*self.chunks.items(), *new], self._end)

    @property
    def _wanted(self) -> range:
        return _overlap(self._share, range(self._end))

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
        position = 0
        for span in [*taken, range(self._end, self._end)]:
            if gap := _overlap(range(position, span.start), self._wanted):
                yield gap
            position = max(position, span.stop)

    def _apply_stopping_rule(self) -> None:
        """End the test at the first checkpoint where the tally has reached the limit.

        Only an unbroken run of chunks from unit 0 counts, so the end does not depend on the order
        in which chunks finish.
        """
        if not self.rule.limit:
            return
        position = tally = 0
        for span, outcome in self.chunks.items():
            if span.start > position:
                return
            position = span.stop
            tally += outcome.counts.get(self.rule.tally, 0)
            if tally < self.rule.limit:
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
    """Return a shard's units. A limit needs the units in order, so then shard 0 gets them all."""
    if rule.limit:
        return range(rule.size if index == 0 else 0)
    return range(rule.size * index // count, rule.size * (index + 1) // count)


def _overlap(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))
