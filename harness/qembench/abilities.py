"""What a kind, a task or a method may do beyond the least that it must.

An object has an ability if it has the member; it need not inherit. Inheriting, or assigning an
instance to a variable of the ability's type, lets a type checker hold it to the signature.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeGuard, TypeVar

from qembench._contract.base_kind import is_defined
from qembench._contract.checks import Check
from qembench._contract.plots import Plot
from qembench._contract.row import Row
from qembench._contract.specs import Column, Extent, Outcome

if TYPE_CHECKING:
    from numpy.typing import NDArray

__all__ = [
    "Archives",
    "AsksConsent",
    "ChecksMethods",
    "ChecksTasks",
    "Divides",
    "ExportsData",
    "ExportsRows",
    "FitsModels",
    "HasExamples",
    "HasInputs",
    "HasMethodAbilities",
    "HasMoreColumns",
    "HasPlots",
    "HasRecorded",
    "HasRemarks",
    "HasSummary",
    "HasSummaryPlots",
    "HasSweeps",
    "HasTraining",
    "HasUnlabelled",
    "ImportsRows",
    "KeepsState",
    "LearnsNothing",
    "Pools",
    "Predicts",
    "ReadsFiles",
    "Refits",
    "Tabulates",
    "WritesFiles",
    "has",
]

_T = TypeVar("_T")
_Samples = Mapping[str, "NDArray[Any]"]


def has(thing: object, ability: type[_T]) -> TypeGuard[_T]:
    """Unlike `isinstance`, this sees the members that a wrapper's `__getattr__` passes on."""
    return all(is_defined(thing, name) for name in members(ability))


def members(ability: type) -> list[str]:
    return [name for name in vars(ability) if not name.startswith("_")]


# Of a kind


class HasMoreColumns(Protocol):
    def more_columns(self, rows: Sequence[Row]) -> Iterable[Column]:
        """Columns that only this board needs, given its `ok` rows."""


class HasRemarks(Protocol):
    def remarks(self, rows: Sequence[Row]) -> Iterable[str]:
        """Lines to print under one board. A `Caution` among them flags the board."""


class HasPlots(Protocol):
    def plots(
        self, rows: Sequence[Row], samples: Mapping[str, Sequence[_Samples]]
    ) -> Iterable[Plot]:
        """Plots of one board: its rows, best first, and each method's samples for each seed."""


class HasSummary(Protocol):
    def summary(self, rows: Sequence[Row]) -> Sequence[str]:
        """Lines that draw on the `ok` rows of all the kind's boards."""


class HasSummaryPlots(Protocol):
    def summary_plots(self, rows: Sequence[Row]) -> Iterable[Plot]:
        """Plots for a report, from the `ok` rows of all the kind's boards."""


class HasSweeps(Protocol):
    def sweep_of(self, row: Row) -> str | None:
        """The name of the sweep that a row's board is a point of, if any.

        A report gives a sweep one page, with the summary and summary plots of its rows alone.
        """


class Predicts(Protocol):
    def predict(self, data: Any, method: Any, seed: int) -> NDArray[Any]:
        """A method's answers without a score, for `qembench predict`."""


class FitsModels(Protocol):
    """For `qembench fit`, and all that uses a model."""

    def fit(self, data: Any, method: Any, seed: int) -> Mapping[str, Any]:
        """Fit the method as `evaluate` would, and say on what, in plain values and arrays.

        "device" and "range" are for the user, and "trained" says whether it learnt from data.
        """

    def apply(self, method: Any, about: Mapping[str, Any], *inputs: Any) -> Any:
        """`Model.predict`. A `Caution` that it notes becomes a warning."""

    def probe(self, data: Any, method: Any, about: Mapping[str, Any]) -> NDArray[Any]:
        """The method's answers on some test inputs, which must not change when it is saved."""


class Refits(Protocol):
    def refit(self, method: Any, about: Mapping[str, Any]) -> None:
        """Fit a method that was not "trained" again, so that its state need not be saved."""


class Tabulates(Protocol):
    def tabulate(
        self, data: Any, method: Any, seed: int, about: Mapping[str, Any] | None
    ) -> tuple[NDArray[Any], _Samples]:
        """As `Predicts`, with further columns by name. With `about`, the method is a model's."""


class Divides(Protocol):
    """A kind whose test can be run in parts, which are stored, shared out and added up."""

    def extent(self, data: Any) -> Extent:
        """How long the test is."""

    def train(self, data: Any, method: Any, seed: int) -> Outcome:
        """Fit the method. A `cost` above zero says that it learnt from data."""

    def part(self, data: Any, method: Any, span: range) -> Outcome:
        """Test it on these units. A unit's result depends on no other, nor on the extent."""

    def combine(self, extent: Extent, fit: Outcome, parts: Mapping[range, Outcome]) -> Outcome:
        """What `evaluate` would give on these units. They are in order, and may leave gaps."""


class Pools(Protocol):
    def pooled(self, rows: Sequence[Row]) -> Row | None:
        """The counts and metrics of one method's seeds together; None where means are right."""


class ImportsRows(Protocol):
    def import_rows(self, path: Path) -> Iterable[tuple[Row, _Samples]] | None:
        """Another tool's results, for `qembench report`; or None for a file of another format."""


class ExportsData(Protocol):
    def export_data(self, data: Any, folder: Path) -> None:
        """Write a task's data into an empty folder, for `qembench export --task`."""


class ExportsRows(Protocol):
    def export_rows(self, rows: Sequence[Row], folder: Path) -> None:
        """Write `ok` rows in a format of the field's, for `qembench export --results`."""


class Archives(Protocol):
    def archived(self, row: Row, samples: _Samples) -> _Samples:
        """The part of the samples that `p_value` and `plots` need, for `qembench archive`."""


class HasExamples(Protocol):
    @property
    def examples(self) -> Sequence[str]:
        """Selectors of small tasks. `qembench check` uses the first that a method does not skip."""


class ChecksMethods(Protocol):
    @property
    def method_checks(self) -> Sequence[Check]:
        """What `qembench check` asks of a method, after shapes and determinism."""


class ChecksTasks(Protocol):
    @property
    def task_checks(self) -> Sequence[Check]:
        """What `qembench check` asks of a task, after shapes and determinism."""


class HasMethodAbilities(Protocol):
    @property
    def method_abilities(self) -> Sequence[type]:
        """The protocols that the kind's methods may follow, so that a misspelling is found."""


# Of a task or a method


class ReadsFiles(Protocol):
    def inputs(self) -> Iterable[Path]:
        """The files and folders that it reads, for the cache key and for a cluster.

        Without this, they are its `Path` parameters.
        """


# Of a task


class HasRecorded(Protocol):
    def recorded(self) -> Iterable[str]:
        """Names of results that come with the data. The kind gets a `Recorded` for each."""


class HasUnlabelled(Protocol):
    def unlabelled(self, seed: int, out: Path) -> tuple[Any, Callable[[NDArray[Any]], None]]:
        """For `qembench predict`: data with no test labels, and what writes answers to `out`.

        That gets a kind's further columns as keywords, if it takes them.
        """


class HasInputs(Protocol):
    def for_model(self, seed: int, out: Path) -> tuple[Any, Callable[..., None]]:
        """As `unlabelled`, for `qembench predict --model`, which needs no training data."""


class HasTraining(Protocol):
    def for_fitting(self, seed: int) -> Any:
        """For `qembench fit`, in place of `load`: data that sets nothing aside for a test."""


class AsksConsent(Protocol):
    def consent(self, rehearse: Callable[[object], None]) -> str | None:
        """What a run will spend, which the user must agree to first; or None if it is free.

        `rehearse(stand_in)` runs the same methods on another task, and throws their rows away.
        A task that rehearses or costs anything runs on this machine. It may return a `Quote`.
        """


# Of a method


class KeepsState(Protocol):
    """For a method whose attributes cannot be saved as they are."""

    def state(self) -> Mapping[str, Any]:
        """All that it has learnt, as plain values, arrays, tensors and torch modules."""

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take that back. The object has its parameters, and nothing else."""


class LearnsNothing(Protocol):
    learns_nothing: Literal[True] = True
    """Its `fit` only sets it up for the problem, so it is fitted again wherever it is needed."""


class WritesFiles(Protocol):
    def outputs(self) -> Sequence[Path]:
        """The files that it writes. With any, its cells run afresh and on this machine."""


BY_ROLE: Mapping[str, Sequence[type]] = {
    "kind": (
        *(HasMoreColumns, HasRemarks, HasPlots, HasSummary, HasSummaryPlots, HasSweeps),
        *(Predicts, ExportsData, ExportsRows, ImportsRows, Archives),
        *(FitsModels, Refits, Tabulates, Divides, Pools),
        *(HasExamples, ChecksMethods, ChecksTasks, HasMethodAbilities),
    ),
    "task": (ReadsFiles, HasRecorded, HasUnlabelled, HasInputs, HasTraining, AsksConsent),
    "method": (ReadsFiles, WritesFiles, KeepsState, LearnsNothing),
}
