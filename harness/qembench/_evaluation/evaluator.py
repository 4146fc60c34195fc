"""Runs cells in this process: loads the task's data, seeds the generators and calls the kind."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from qembench._contract.errors import InputError
from qembench._contract.journal import Journal, recording
from qembench._contract.parameters import parameters, show
from qembench._contract.seeding import seed_libraries
from qembench._contract.specs import Outcome
from qembench._contract.stack import BaseStack
from qembench._contract.stopping import StoppingRule
from qembench._evaluation import rows
from qembench._evaluation.rows import Result
from qembench._evaluation.serialized_fit import SerializedFit, deserialize, serialize
from qembench._planning.cells import Cell, DataId
from qembench._planning.registry import load_kind, require_libraries
from qembench._planning.seeds import seed_for
from qembench.abilities import LearnsNothing, has


class TaskInputError(Exception):
    """A task's `load` raised `InputError`. That ends the run; a method's ends only its cell."""


@dataclass(frozen=True)
class Fitted:
    """A cell whose test runs in chunks is ready for them.

    Attributes:
        provenance: What the worker adds to the row's provenance.
        fit: What fitting measured. Like `serialized`, it is None if a stored fit is being used.
    """

    rule: StoppingRule
    provenance: Mapping[str, Any]
    fit: Outcome | None = None
    serialized: SerializedFit | None = None


@dataclass(frozen=True)
class TaskData:
    """What a task's `load` returned, and the journal of what it noted."""

    id: DataId
    data: Any
    journal: Journal


class Evaluator:
    """Runs one cell at a time. It keeps the last data and the last fit for the next call.

    A method's errors, `Skip` among them, pass through to the caller.

    Args:
        on_progress: Takes the fraction of the work that is done. The first call, with 0, says
            that the imports and the data are ready and that the method is about to start.
        on_wait: Takes True when a `qembench.waiting()` block starts, and False when it ends.
        machine: What every row's provenance says about this machine.
    """

    def __init__(
        self,
        on_progress: Callable[[float], None],
        on_wait: Callable[[bool], None],
        machine: Mapping[str, Any],
        loaded: TaskData | None = None,
    ) -> None:
        self._on_progress = on_progress
        self._on_wait = on_wait
        self._machine = machine
        self._loaded = loaded
        self._fitted_cell: Cell | None = None
        self._fitted_method: Any = None

    def begin(self, cell: Cell, *, has_stored_fit: bool = False) -> Result | Fitted:
        """Run a cell whole, or, if its test runs in chunks, only fit its method."""
        method, loaded = self._prepare(cell)
        provenance = {
            "method_parameters": _parameter_values(method),
            **self._machine,
            **rows.notes_of(loaded.journal, "task_notes"),
        }
        kind = load_kind(cell.kind)
        self._on_progress(0.0)
        if not cell.divisible:
            with self._recording(cell) as journal:
                outcome = kind.evaluate(loaded.data, method, _method_seed(cell))
            return rows.scored_result(cell, rows.storable(outcome, journal), provenance)
        if has_stored_fit:
            return Fitted(kind.extent(loaded.data), provenance)
        fit = self._fit(cell, method, loaded.data)
        return Fitted(kind.extent(loaded.data), provenance, fit, serialize(method, fit))

    def warm_up(self, cell: Cell) -> None:
        """Get ready for a cell's chunks while another worker fits its method."""
        method, loaded = self._prepare(cell)
        if has(method, LearnsNothing):
            self._fit(cell, method, loaded.data)

    def run_chunk(self, cell: Cell, span: range, serialized: SerializedFit) -> Outcome:
        """Test a cell's method on one chunk. `serialized` is used unless the fit is here."""
        self._drop_other_fit(cell)
        data = self._load(cell).data
        if self._fitted_cell is None:
            unfitted = cell.method.build(cell.profile)
            with self._recording(cell):
                method = deserialize(serialized, unfitted)
            if method is None:
                self._fit(cell, unfitted, data)
            else:
                self._fitted_cell, self._fitted_method = cell, method
        self._on_progress(0.0)
        with self._recording(cell, span.start) as journal:
            outcome = load_kind(cell.kind).part(data, self._fitted_method, span)
        return rows.storable(outcome, journal)

    def _prepare(self, cell: Cell) -> tuple[Any, TaskData]:
        """Return a new, unfitted method and the cell's data."""
        self._drop_other_fit(cell)
        require_libraries(cell.kind, cell.task.spec, cell.method.spec)
        loaded = self._load(cell)  # first, so that a bad input need not wait for slow imports
        return cell.method.build(cell.profile), loaded

    def _drop_other_fit(self, cell: Cell) -> None:
        if self._fitted_cell is not cell:
            self._fitted_cell = self._fitted_method = None

    def _load(self, cell: Cell) -> TaskData:
        if self._loaded is None or self._loaded.id != cell.data_id:
            self._loaded = None  # frees the old data before the new is made
            self._loaded = load_data(cell, self._on_wait)
        return self._loaded

    def _fit(self, cell: Cell, method: Any, data: Any) -> Outcome:
        with self._recording(cell) as journal:
            fit = load_kind(cell.kind).train(data, method, _method_seed(cell))
        self._fitted_cell, self._fitted_method = cell, method
        return rows.storable(fit, journal)

    @contextmanager
    def _recording(self, cell: Cell, position: int = 0) -> Iterator[Journal]:
        """Seed the global generators for a chunk's position, and open a journal for the method."""
        seed_libraries((_method_seed(cell) + position) % 2**32)
        journal = Journal(
            cell.profile,
            cell.workspace,
            on_progress=lambda fraction: self._on_progress(float(fraction)),
            on_wait=self._on_wait,
            code_digest=cell.code_digest,
            forced_run=cell.forced_run,
        )
        with recording(journal):
            yield journal


def load_data(cell: Cell, on_wait: Callable[[bool], None]) -> TaskData:
    """Make a cell's data, with the global generators seeded.

    Raises:
        TaskInputError: The task's input is bad.
    """
    seed = seed_for("data", cell.task, cell.seed)
    journal = Journal(
        cell.profile,
        cell.workspace,
        on_wait=on_wait,
        code_digest=cell.task_code_digest,
        forced_run=cell.forced_run,
    )
    try:
        with recording(journal):
            seed_libraries(seed)
            return TaskData(cell.data_id, cell.task.instance.load(seed), journal)
    except InputError as error:
        raise TaskInputError(str(error)) from None


def _method_seed(cell: Cell) -> int:
    return seed_for("method", cell.task, cell.seed)


def _parameter_values(method: object) -> dict[str, str]:
    if isinstance(method, BaseStack):  # each name starts with its part's place, as in "2.factory"
        return {
            f"{place}.{name}": value
            for place, part in enumerate(method.parts, 1)
            for name, value in _parameter_values(part).items()
        }
    return {
        parameter.name: show(getattr(method, parameter.name))
        for parameter in parameters(type(method))
    }
