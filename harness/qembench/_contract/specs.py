"""What plugins give the harness: descriptions, kinds and outcomes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self

from qembench._contract.row import Metric, Row

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class Published:
    """A paper's own figures, which a report shows beside a board as context.

    Attributes:
        source: The paper's title.
        column: The heading of the board's column that they compare with.
        values: By method.
        where: The task's parameters for which they hold, written as in its label.
    """

    source: str
    column: str
    values: Mapping[str, float]
    where: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Spec:
    """A light description of a task, a method or a kind. Its class is imported on first use.

    A task is a dataclass that follows `Task`, and a method one that follows its kind's contract.
    `qembench.abilities` has what else they and a `Kind` may do.

    Attributes:
        name: What users select it by.
        target: The class, or where it lives, as "module:Class".
        kind: For a task or a method, the name of its kind.
        version: Boards never rank across versions of a task.
        libraries: Distributions that it needs. Their versions are part of the cache key, and a
            missing one gives a skipped row.
        install: The command that such a row suggests, if not `pip install` of what is missing.
        control: A method that joins every printed board of its kind.
        claims: For a task that reads files: given `--task PATH`, the parameters of each task
            found there, or an empty list for a path in another format.
        published: For a task, what papers found on their own versions of it.
        inert: Modules that its imports lead to, but that none of its results depends on, such as
            those that draw plots. Cache keys leave them out.
        adopts: Given a Python object that was passed as a task and is none, such as a frame: the
            task object that stands for it, or None.
    """

    name: str
    target: str | type
    kind: str = ""
    version: str = "1"
    summary: str = ""
    citation: str = ""
    libraries: Sequence[str] = ()
    install: str = ""
    control: bool = False
    claims: Callable[[Path], Sequence[Mapping[str, Any]]] | None = None
    published: Sequence[Published] = ()
    ignored_modules: Sequence[str] = ()
    inert: Sequence[str] = ()
    adopts: Callable[[object], Task | None] | None = None


@dataclass(frozen=True)
class Recorded:
    """Stands in for a method where a task's data already holds someone's answers."""

    name: str


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What a kind measured in one cell.

    `samples` holds the per-sample outcomes, as plain arrays, for paired tests and plots.
    `provenance` holds JSON values to keep in the row's, for the kind's own use.
    """

    metrics: Mapping[str, Metric]
    counts: Mapping[str, int] = field(default_factory=dict)
    cost: Mapping[str, int] = field(default_factory=dict)
    seconds: Mapping[str, float] = field(default_factory=dict)
    samples: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    provenance: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """The length of a test that can be run in parts.

    Attributes:
        unit: What `size` counts, for progress lines.
        tally: The name of the parts' count that those lines show, and that `limit` applies to.
        limit: The test ends at the first checkpoint where the tally has reached this.
        facts: JSON values that the kind needs to combine parts, since it then has no data.
    """

    size: int
    unit: str
    tally: str
    limit: int | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)

    def checkpoint(self, position: int) -> int:
        """The first after `position`. They lie 256 units apart at first, and then an eighth."""
        step = max(256, 1 << max(position.bit_length() - 4, 0))
        return min((position // step + 1) * step, self.size) if self.limit else self.size


Extent = StoppingRule
"""The earlier name of `StoppingRule`."""


class Quote(str):
    """What `consent` says that a run will spend, with the `task` to run in its place once agreed.

    That task can then keep to the amount. With no text, nothing is asked.
    """

    task: object

    def __new__(cls, text: str, task: object) -> Self:
        quote = super().__new__(cls, text)
        quote.task = task
        return quote


@dataclass(frozen=True)
class Column:
    """A column of a board. One that is None in every row is left out.

    Attributes:
        value: Reads the column from an `ok` row.
        format: A format specification for the number.
        interval: Whether a `Metric` is shown with its interval.
        bound: Whether a `Metric` of zero is shown as its upper end, even without `interval`.
    """

    heading: str
    value: Callable[[Row], Metric | float | None]
    format: str = ".3g"
    interval: bool = False
    bound: bool = False


class Task(Protocol):
    """A source of problems. One that is passed to `run` as an object also names its `kind`."""

    def load(self, seed: int) -> Any:
        """The data that its kind expects, which depends on `seed` and its parameters alone."""


class Kind(Protocol):
    """A kind of problem: how to drive a method, score it and tell two methods apart.

    `qembench.abilities` has what else it may do: plots, checks, remarks and exports.
    """

    @property
    def columns(self) -> Sequence[Column]:
        """The board's columns. The first one ranks it, lowest first."""

    def evaluate(self, data: Any, method: Any, seed: int) -> Outcome:
        """Fit and score `method`. `data` is used again for other cells: leave it as it was."""

    def p_value(self, a: Mapping[str, NDArray[Any]], b: Mapping[str, NDArray[Any]]) -> float:
        """A two-sided paired test of two outcomes' `samples` on the same data."""
