"""Hands orders to workers as they come free."""

import threading
from collections.abc import Callable, Sequence
from typing import Protocol

from qembench._planning.cells import Cell
from qembench._running.limits import Limits
from qembench._running.messages import Answer, Begin, Order, Result
from qembench._running.progress import Bars
from qembench._running.cell_state import Work

_POLL_SECONDS = 0.25


class Lost(Exception):
    """The worker is gone, and takes no more orders."""

    def __init__(self, *, started: bool) -> None:
        self.started = started


class Hand(Protocol):
    """A worker process, here or on a cluster."""

    def refusal(self, cell: Cell) -> str:
        """Why it cannot run the cell; empty if it can."""

    def run(
        self,
        cell: Cell,
        order: Order,
        limits: Limits,
        wanted: Callable[[], bool],
        on_progress: Callable[[float], None],
    ) -> tuple[Answer, float]:
        """With the seconds that count against the timeout. It gives up once not `wanted`."""

    def close(self) -> None: ...


class Agenda:
    """A worker stays with its cell, then begins the next, and last helps with the longest."""

    def __init__(self, works: Sequence[Work], keep: Callable[[Result], None], bars: Bars) -> None:
        self._open, self._keep, self._bars = list(works), keep, bars
        self._changed, self._stopped = threading.Condition(), False

    @property
    def is_over(self) -> bool:
        return self._stopped or not self._open

    def serve(self, hand: Hand) -> None:
        """Returns when all is done, or the worker is lost."""
        try:
            while turn := self._claim(hand):
                self._carry_out(hand, *turn)
        except Lost:
            pass
        finally:
            hand.close()
            with self._changed:
                self._leave(hand)

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            for work in self._open:
                work.release()
            self._changed.notify_all()

    def fail_refused(self, hands: Sequence[Hand]) -> None:
        """Ends the cells that none of these workers can run."""
        with self._changed:
            for work in list(self._open):
                if hands and all(reasons := [hand.refusal(work.cell) for hand in hands]):
                    reason = f"no worker can run it: {'; '.join(dict.fromkeys(reasons))}"
                    work.end((work.cell.row("failed", reason=reason), {}))
                    self._book(work)

    def _claim(self, hand: Hand) -> tuple[Work, Order] | None:
        with self._changed:
            while not self.is_over:
                if turn := self._next(hand):
                    self._leave(hand, but=turn[0])
                    return turn
                self._changed.wait(_POLL_SECONDS)
        return None

    def _next(self, hand: Hand) -> tuple[Work, Order] | None:
        def urgency(work: Work) -> tuple[int, float]:
            if hand in work.crew or not work.begun:
                return int(not work.begun), 0
            return 2, -work.division.seconds_left if work.division else 0

        for work in sorted(self._open, key=urgency):
            if not hand.refusal(work.cell):  # noqa: SIM102
                if order := work.further(hand) if work.begun else work.begin(hand):
                    return work, order
        return None

    def _leave(self, hand: Hand, but: Work | None = None) -> None:
        for work in self._open:
            if work is not but:
                work.crew.discard(hand)

    def _carry_out(self, hand: Hand, work: Work, order: Order) -> None:
        def wanted() -> bool:
            return not (self._stopped or (work.result and not self._open))

        def advance(fraction: float) -> None:
            if isinstance(order, Begin):
                self._bars.show(work.cell, fraction)

        if isinstance(order, Begin):
            self._bars.show(work.cell, None)
        try:
            answer, seconds = hand.run(work.cell, order, work.limits, wanted, advance)
        except Lost as loss:
            with self._changed:
                work.lose(order, started=loss.started)
                self._book(work)
            raise
        with self._changed:
            if not (self._stopped and isinstance(answer, tuple) and answer[0].status == "failed"):
                work.take(hand, order, answer, seconds)
                self._book(work)

    def _book(self, work: Work) -> None:
        if work.result and work in self._open:
            self._keep(work.result)
            self._open.remove(work)
            self._bars.finished(work.cell, work.result[0])
        elif work.division and not work.result:
            self._bars.count(work.cell, work.division, len(work.crew))
        self._changed.notify_all()
