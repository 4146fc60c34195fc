"""The optional members of a kind, as protocols that `qembench.abilities` exports.

They let a type checker hold a kind that does not inherit from `BaseKind` to the right signatures.
`BaseKind` documents each member, and is all that a new kind needs.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from qembench._contract.base_kind import Samples
from qembench._contract.checks import Check
from qembench._contract.plots import Plot
from qembench._contract.row import Row
from qembench._contract.specs import Column, Outcome
from qembench._contract.stopping import StoppingRule

if TYPE_CHECKING:
    from numpy.typing import NDArray


class HasMoreColumns(Protocol):
    def more_columns(self, rows: Sequence[Row]) -> Iterable[Column]:
        """See `BaseKind.more_columns`."""


class HasRemarks(Protocol):
    def remarks(self, rows: Sequence[Row]) -> Iterable[str]:
        """See `BaseKind.remarks`."""


class HasPlots(Protocol):
    def plots(
        self, rows: Sequence[Row], samples: Mapping[str, Sequence[Samples]]
    ) -> Iterable[Plot]:
        """See `BaseKind.plots`."""


class HasSummary(Protocol):
    def summary(self, rows: Sequence[Row]) -> Sequence[str]:
        """See `BaseKind.summary`."""


class HasSummaryPlots(Protocol):
    def summary_plots(self, rows: Sequence[Row]) -> Iterable[Plot]:
        """See `BaseKind.summary_plots`."""


class HasSweeps(Protocol):
    def sweep_of(self, row: Row) -> str | None:
        """See `BaseKind.sweep_of`."""


class Predicts(Protocol):
    def predict(self, data: Any, method: Any, seed: int) -> NDArray[Any]:
        """See `BaseKind.predict`."""


class FitsModels(Protocol):
    """A kind whose fitted methods can be saved as models."""

    def fit(self, data: Any, method: Any, seed: int) -> Mapping[str, Any]:
        """See `BaseKind.fit`."""

    def apply(self, method: Any, about: Mapping[str, Any], *inputs: Any) -> Any:
        """See `BaseKind.apply`."""

    def probe(self, data: Any, method: Any, about: Mapping[str, Any]) -> NDArray[Any]:
        """See `BaseKind.probe`."""


class Refits(Protocol):
    def refit(self, method: Any, about: Mapping[str, Any]) -> None:
        """See `BaseKind.refit`."""


class Tabulates(Protocol):
    def tabulate(
        self, data: Any, method: Any, seed: int, about: Mapping[str, Any] | None
    ) -> tuple[NDArray[Any], Samples]:
        """See `BaseKind.tabulate`."""


class Divides(Protocol):
    """A kind whose test can be run in chunks, which are stored and added up."""

    def extent(self, data: Any) -> StoppingRule:
        """See `BaseKind.extent`."""

    def train(self, data: Any, method: Any, seed: int) -> Outcome:
        """See `BaseKind.train`."""

    def part(self, data: Any, method: Any, span: range) -> Outcome:
        """See `BaseKind.part`."""

    def combine(
        self, extent: StoppingRule, fit: Outcome, parts: Mapping[range, Outcome]
    ) -> Outcome:
        """See `BaseKind.combine`."""


class Pools(Protocol):
    def pooled(self, rows: Sequence[Row]) -> Row | None:
        """See `BaseKind.pooled`."""


class ImportsRows(Protocol):
    def import_rows(self, path: Path) -> Iterable[tuple[Row, Samples]] | None:
        """See `BaseKind.import_rows`."""


class ExportsData(Protocol):
    def export_data(self, data: Any, folder: Path) -> None:
        """See `BaseKind.export_data`."""


class ExportsRows(Protocol):
    def export_rows(self, rows: Sequence[Row], folder: Path) -> None:
        """See `BaseKind.export_rows`."""


class Archives(Protocol):
    def archived(self, row: Row, samples: Samples) -> Samples:
        """See `BaseKind.archived`."""


class HasExamples(Protocol):
    @property
    def examples(self) -> Sequence[str]:
        """See `BaseKind.examples`."""


class ChecksMethods(Protocol):
    @property
    def method_checks(self) -> Sequence[Check]:
        """See `BaseKind.method_checks`."""


class ChecksTasks(Protocol):
    @property
    def task_checks(self) -> Sequence[Check]:
        """See `BaseKind.task_checks`."""


class HasMethodAbilities(Protocol):
    @property
    def method_abilities(self) -> Sequence[type]:
        """See `BaseKind.method_abilities`."""
