"""Which units of a divided test are done, in hand or still to do, and how many to take next."""

from collections.abc import Iterator, Mapping

from qembench._contract.specs import Extent, Outcome
from qembench._results.parts import apart

_GROWTH = 16  # parts start with one unit, in case it takes minutes
# A part takes a second at first, and later a share of the time so far: that is what a kill costs.
_SHORTEST_SECONDS, _LONGEST_SECONDS, _SHARE_OF_TIME = 1.0, 30.0, 0.02


class Division:
    """`size`, `done` and `tally` are of what this run is to do: all, or one shard's share."""

    def __init__(
        self, extent: Extent, stored: Mapping[range, Outcome], share: tuple[int, int]
    ) -> None:
        index, count = (share[0], 1) if extent.limit else share  # a limit needs them in order
        self.extent, self._end = extent, extent.size
        self._span = range(extent.size * index // count, extent.size * (index + 1) // count)
        self._span = self._span if index < count else range(0)
        self.parts = apart(stored.items(), self._end)
        self.in_hand: set[range] = set()
        self.seconds, self._timed, self._pace = 0.0, 0, 0.0
        self._stop_at_the_limit()

    @property
    def size(self) -> int:
        return len(self._wanted)

    @property
    def done(self) -> int:
        return sum(len(_common(span, self._wanted)) for span in self.parts)

    @property
    def tally(self) -> int:
        own = (part for span, part in self.parts.items() if _common(span, self._wanted))
        return sum(part.counts.get(self.extent.tally, 0) for part in own)

    @property
    def is_whole(self) -> bool:
        return sum(map(len, self.parts)) == self._end

    @property
    def is_timed(self) -> bool:
        """Whether more has been timed than the first unit, which may have compiled something."""
        return self._timed > 1 or self.seconds > _LONGEST_SECONDS

    @property
    def seconds_left(self) -> float:
        """Of one worker; 0 until something has been timed."""
        left, limit, tally = self.size - self.done, self.extent.limit, self.tally
        if limit and tally:
            left = min(left, max(limit - tally, 0) * self.done // tally)
        return left * self._pace

    def take(self, workers: int) -> range | None:
        """The next units, which are then in hand. Sizes are powers of two, and lie aligned."""
        if not (gap := next(self._gaps(), None)):
            return None
        seconds = min(max(_SHARE_OF_TIME * self.seconds, _SHORTEST_SECONDS), _LONGEST_SECONDS)
        if workers > 1:  # so that they finish together
            seconds = min(seconds, max(self.seconds_left / (2 * workers), _SHORTEST_SECONDS / 10))
        wanted = min(seconds / self._pace, _GROWTH * self._timed) if self._pace else 1
        size = 1 << max(int(wanted).bit_length() - 1, 0)
        stop = min((gap.start // size + 1) * size, gap.stop, self.extent.checkpoint(gap.start))
        self.in_hand.add(span := range(gap.start, stop))
        return span

    def add(self, span: range, part: Outcome, seconds: float) -> None:
        self.in_hand.discard(span)
        self.parts = apart([*self.parts.items(), (span, part)], self._end)
        self.seconds, self._timed = self.seconds + seconds, self._timed + len(span)
        # The first parts also pay for compiling, which larger ones soon outweigh.
        latest, overall = seconds / len(span), self.seconds / self._timed
        self._pace = max(latest if 2 * len(span) > self._timed else overall, 1e-9)
        self._stop_at_the_limit()

    def adopt(self, stored: Mapping[range, Outcome]) -> None:
        """Takes in other runs' parts where it has none."""
        new = [(s, p) for s, p in stored.items() if not any(_common(s, own) for own in self.parts)]
        self.parts = apart([*self.parts.items(), *new], self._end)

    @property
    def _wanted(self) -> range:
        return _common(self._span, range(self._end))

    def _gaps(self) -> Iterator[range]:
        position = 0
        for span in [*sorted({*self.parts, *self.in_hand}, key=_start), range(self._end, 1 << 62)]:
            if gap := _common(range(position, span.start), self._wanted):
                yield gap
            position = max(position, span.stop)

    def _stop_at_the_limit(self) -> None:
        """A stored part that runs past that point is done again, in smaller ones."""
        position = tally = 0
        for span, part in self.parts.items() if self.extent.limit else ():
            if span.start > position:
                return
            position, tally = span.stop, tally + part.counts.get(self.extent.tally, 0)
            if tally >= (self.extent.limit or 0):
                if (end := self.extent.checkpoint(span.start)) < span.stop:
                    del self.parts[span]
                else:
                    self._end, self.parts = end, apart(self.parts.items(), end)
                return


def _common(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def _start(span: range) -> int:
    return span.start
