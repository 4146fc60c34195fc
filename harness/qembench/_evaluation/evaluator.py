"""Carries out orders in this process."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from qembench._contract.errors import InputError, Skip, describe
from qembench._contract.journal import Journal, recording
from qembench._contract.parameters import parameters, show
from qembench._contract.seeding import seed_libraries
from qembench._contract.specs import Outcome
from qembench._planning.cells import Cell
from qembench._planning.registry import require_libraries, target
from qembench._evaluation import rows
from qembench._running.messages import Answer, Begin, Opened, Order, Part
from qembench._evaluation.privacy import without_paths
from qembench._running.processor import processor
from qembench._evaluation.serialized_fit import received, ship
from qembench.abilities import LearnsNothing, has


@dataclass
class Executor:
    """Keeps the last task's data and the last fit, which the next order is likely to share.

    Attributes:
        tell: Takes progress, as a float, and the start and end of waiting, as a bool. Progress 0
            comes once imports and data are ready.
    """

    tell: Callable[[float | bool], None]
    _loaded: dict[tuple[str, int], tuple[Any, Journal]] = field(default_factory=dict)
    _fitted: tuple[Cell, Any] | None = None

    def execute(self, cell: Cell, order: Order) -> Answer:
        """Raises `InputError` if the task's input is bad. Every other error becomes a row."""
        try:
            if self._fitted and self._fitted[0] is not cell:
                self._fitted = None
            if isinstance(order, Part):
                return self._part(cell, order)
            require_libraries(cell.kind, cell.task.spec, cell.method.spec)
            method, (data, loading) = cell.method.build(cell.profile), self._load(cell)
            if isinstance(order, Begin):
                return self._begin(cell, order, method, data, loading)
            if has(method, LearnsNothing):
                self._train(cell, method, data)
            return None
        except _BadTask as bad:
            raise bad.args[0] from None
        except Skip as skip:
            return cell.row("skipped", reason=without_paths(str(skip))), {}
        except (Exception, SystemExit) as error:
            about = {"traceback": without_paths(traceback.format_exc())}
            return cell.row("failed", reason=without_paths(describe(error)), about=about), {}

    def _begin(self, cell: Cell, order: Begin, method: Any, data: Any, loading: Journal) -> Answer:
        about = {"method_parameters": _values(method), "cpu": processor(), "threads": 1}
        about |= rows.noted(loading, "task_notes")
        kind = target(cell.kind)()
        self.tell(0.0)
        if not cell.divisible:
            with self._recording(cell) as journal:
                outcome = kind.evaluate(data, method, cell.seed_for("method"))
            return rows.result(cell, rows.plain(outcome, journal), about)
        if order.fitted:
            return Opened(kind.extent(data), about, None, None)
        fit = self._train(cell, method, data)
        return Opened(kind.extent(data), about, fit, ship(method, fit))

    def _train(self, cell: Cell, method: Any, data: Any) -> Outcome:
        with self._recording(cell) as journal:
            fit = target(cell.kind)().train(data, method, cell.seed_for("method"))
        self._fitted = cell, method
        return rows.plain(fit, journal)

    def _part(self, cell: Cell, order: Part) -> Outcome:
        data = self._load(cell)[0]
        if not self._fitted:
            fresh = cell.method.build(cell.profile)
            with self._recording(cell):
                method = received(order.shipment, fresh)
            self._fitted = cell, method
            if method is None:
                self._train(cell, fresh, data)
        self.tell(0.0)
        with self._recording(cell, order.span.start) as journal:
            part = target(cell.kind)().part(data, self._fitted[1], order.span)
        return rows.plain(part, journal)

    @contextmanager
    def _recording(self, cell: Cell, position: int = 0) -> Iterator[Journal]:
        seed_libraries((cell.seed_for("method") + position) % 2**32)
        journal = Journal(cell.profile, cell.workspace, lambda x: self.tell(float(x)), self.tell)
        with recording(journal):
            yield journal

    def _load(self, cell: Cell) -> tuple[Any, Journal]:
        key = cell.board, cell.seed
        if key not in self._loaded:
            self._loaded.clear()
            try:
                with recording(Journal(cell.profile, cell.workspace, on_wait=self.tell)) as journal:
                    seed_libraries(cell.seed_for("data"))
                    self._loaded[key] = cell.task.instance.load(cell.seed_for("data")), journal
            except InputError as error:
                raise _BadTask(error) from None
        return self._loaded[key]


class _BadTask(Exception):
    """Tells a task's `InputError`, which ends the run, from a method's, which ends its cell."""


def _values(method: object) -> dict[str, str]:
    return {
        parameter.name: show(getattr(method, parameter.name))
        for parameter in parameters(type(method))
    }
