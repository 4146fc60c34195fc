"""One cell on its way to a row: the orders that it needs, and what becomes of their answers."""

from dataclasses import asdict, replace
from typing import Any

from qembench._contract.errors import describe
from qembench._contract.row import Status
from qembench._contract.specs import Outcome
from qembench._planning.cells import Cell
from qembench._planning.registry import target
from qembench._results.parts import Parts, combined
from qembench._evaluation import rows
from qembench._evaluation.chunk_planner import Division
from qembench._running.limits import Limits
from qembench._running.messages import Answer, Begin, Opened, Order, Part, Result, Shipment, Warm

_JOINING_SECONDS = 2.0  # a worker needs about this long to get ready
_MOST_DEATHS, _MOST_LOSSES = 3, 10


class Work:
    """`result` is set once it has ended. `crew` has the workers that are on it."""

    def __init__(self, cell: Cell, parts: Parts | None, limits: Limits) -> None:
        """`parts` is None where nothing is to be stored."""
        self.cell, self._parts, self._limits = cell, parts, limits
        self.result: Result | None = None
        self.division: Division | None = None
        self.crew: set[object] = set()
        self.begun = self._warmed = False
        self._fit: Outcome | None = None
        self._shipment, self._about = Shipment("none"), dict[str, Any]()
        self._lock: Any = None
        self._seconds, self._deaths, self._losses = 0.0, 0, 0

    @property
    def limits(self) -> Limits:
        """The timeout is for all its orders together."""
        return replace(self._limits, spent=self._seconds)

    def begin(self, worker: object) -> Begin | None:
        """None while another run is fitting the same method, whose fit it will then take."""
        if self._parts and not self._hold_the_fit():
            return None
        self.begun, self.crew = True, {worker}
        return Begin(fitted=self._fit is not None)

    def further(self, worker: object) -> Order | None:
        """A part; or, for one idle worker while the fit goes on, the order to get ready."""
        if self.result or not self.begun:
            return None
        if not (division := self.division):
            if self._warmed or not self.cell.divisible:
                return None
            self._warmed = True
            self.crew.add(worker)
            return Warm()
        alone = self._shipment.how == "none"
        if worker not in self.crew and self.crew:  # noqa: SIM102
            if alone or division.seconds_left < _JOINING_SECONDS * len(self.crew):
                return None
        if span := division.take(len(self.crew | {worker})):
            self.crew.add(worker)
            return Part(span, self._shipment)
        return None

    def take(self, worker: object, order: Order, answer: Answer, seconds: float) -> None:
        if self.result or isinstance(order, Warm):
            return
        self._seconds += seconds
        if isinstance(answer, Opened):
            self._open(answer, worker)
        elif isinstance(answer, Outcome) and isinstance(order, Part) and self.division:
            if self._parts:
                self._parts.add(order.span, answer)
            self.division.add(order.span, answer, seconds)
        elif isinstance(answer, tuple) and not (answer[0].status == "timeout" and self.division):
            self.end(answer)
            return
        if self.division and self.division.done == self.division.size:
            self.end(self._row("ok"))
        elif isinstance(answer, tuple) or self.limits.seconds_left <= 0:
            self.end(self._row("timeout", self._limits.overrun))

    def lose(self, order: Order, *, started: bool) -> None:
        """Its worker is gone. Only one that had started on it can have died of it."""
        if isinstance(order, Part) and self.division:
            self.division.in_hand.discard(order.span)
        elif isinstance(order, Begin):
            self.begun = False
        self._deaths, self._losses = self._deaths + started, self._losses + 1
        if self._deaths >= _MOST_DEATHS or self._losses >= _MOST_LOSSES:
            self.end((self.cell.row("failed", reason="every worker that took it died"), {}))

    def end(self, result: Result) -> None:
        self.result = result
        self.release()

    def release(self) -> None:
        if self._lock:
            self._lock.release(force=True)

    def _hold_the_fit(self) -> bool:
        from filelock import FileLock, Timeout

        assert self._parts
        self._lock = self._lock or FileLock(self._parts.folder / "lock", thread_local=False)
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            return False
        except OSError:  # a folder without locks: at worst, both runs fit
            self._lock = None
        if stored := self._parts.fit():
            self._fit, self._shipment = stored[0], Shipment(*stored[1:])  # type: ignore[arg-type]
        return True

    def _open(self, opened: Opened, worker: object) -> None:
        if opened.fit and opened.shipment:
            self._fit, self._shipment = opened.fit, opened.shipment
            if self._parts and opened.shipment.how in ("state", "refit"):
                self._parts.keep_fit(opened.fit, opened.shipment.how, opened.shipment.data)
        self.release()
        self.crew = {worker} if self._shipment.how == "none" else self.crew
        self._about = dict(opened.about)
        stored = self._parts.all() if self._parts else {}
        self.division = Division(opened.extent, stored, self.cell.share)

    def _row(self, status: Status, reason: str | None = None) -> Result:
        division = self.division
        assert division
        assert self._fit
        extent, about = division.extent, dict(self._about)
        if status == "ok" and self._parts and not division.is_whole:
            division.adopt(self._parts.all())
        if status == "ok" and not division.is_whole:
            fit = {name: getattr(self._fit, name) for name in ("counts", "cost", "seconds")}
            about["share"] = {"stream": self.cell.stream, "extent": asdict(extent), "fit": fit}
        if not division.parts or (status == "ok" and not division.size):
            status = "skipped" if status == "ok" else status
            return self.cell.row(status, reason=reason or "is another shard's", about=about), {}
        if reason:
            reason += f", after {division.done:,} of {division.size:,} {extent.unit}"
        try:
            outcome = combined(target(self.cell.kind)(), extent, self._fit, division.parts)
            return rows.result(self.cell, outcome, about, status, reason)
        except Exception as error:
            return self.cell.row("failed", reason=describe(error)), {}
