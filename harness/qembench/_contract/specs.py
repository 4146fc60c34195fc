"""The types that plugins give the harness, to say what they offer and what they measured."""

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
        column: The heading of the board's column that the figures compare with.
        values: The figure for each method, by the method's name.
        where: The task's parameters for which they hold, written as in the task's label.
    """

    source: str
    column: str
    values: Mapping[str, float]
    where: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Spec:
    """Describes a task, a method, a kind or a command, without importing it until it is used.

    A task is a dataclass that follows `Task`, and a method is one that follows its kind's contract.
    `qembench.abilities` has what else those two may do. A kind inherits from `BaseKind`.

    Attributes:
        name: What users select it by.
        target: The class, or where it lives, as "module:Class".
        kind: For a task or a method, the name of its kind.
        version: Raise a task's version when its data changes. Boards never rank across versions.
        summary: One line, for `qembench list` and for reports.
        citation: The title of the paper that it comes from.
        libraries: The distributions that it needs. Their versions are part of the cache key, and a
            missing one gives a skipped row.
        install: The command that such a row suggests, if not `pip install` of what is missing.
        control: Whether a method is a baseline that joins every printed board of its kind.
        in_all: Whether `--method all` includes a method. Turn it off for one that is much slower
            than the others, or is only of use in a stack. It is still listed, and runs by name.
        claims: For a task that reads files. Given the path in `--task PATH`, it returns the
            parameters of each task found there, or an empty list for a path in another format.
        published: For a task, what papers found on their own versions of it.
        ignored_modules: Modules that its imports lead to but that cannot change its numbers, such
            as those that draw plots. The cache key leaves them out.
        inert: The earlier name of `ignored_modules`.
        adopts: Given a Python object that was passed as a task but is none, such as a pandas frame,
            it returns the task object that stands for it, or None.
        stack: For a kind whose methods can be joined by `+`, the subclass of `BaseStack` that
            joins them, in the same form as `target`.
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
    in_all: bool = True
    claims: Callable[[Path], Sequence[Mapping[str, Any]]] | None = None
    published: Sequence[Published] = ()
    ignored_modules: Sequence[str] = ()
    inert: Sequence[str] = ()
    adopts: Callable[[object], Task | None] | None = None
    stack: str | type | None = None


@dataclass(frozen=True)
class Recorded:
    """Stands in for a method where a task's data already holds someone's answers."""

    name: str


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What a kind measured in one cell, which is one method on one task with one seed.

    Attributes:
        metrics: The scores, each with its interval.
        counts: Whole numbers, such as the samples or the logical errors.
        cost: What was spent on the device, such as shots.
        seconds: The time that each stage took, such as "fit" and "predict".
        samples: The per-sample outcomes, as plain arrays, for paired tests and plots.
        provenance: JSON values to keep in the row's provenance, for the kind's own use.
    """

    metrics: Mapping[str, Metric]
    counts: Mapping[str, int] = field(default_factory=dict)
    cost: Mapping[str, int] = field(default_factory=dict)
    seconds: Mapping[str, float] = field(default_factory=dict)
    samples: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    provenance: Mapping[str, Any] = field(default_factory=dict)


class Quote(str):
    """The text that says what a run will spend, with the `task` object to run once it is agreed.

    A task's `consent` returns it. The new task can then keep to the agreed amount. With empty text,
    the user is not asked.
    """

    task: object

    def __new__(cls, text: str, task: object) -> Self:
        quote = super().__new__(cls, text)
        quote.task = task
        return quote


@dataclass(frozen=True)
class Column:
    """A column of a leaderboard. A column that is None in every row is left out.

    Attributes:
        value: Reads the column from an `ok` row.
        format: A format specification for the number.
        interval: Whether a `Metric` is shown with its interval.
        bound: Whether a `Metric` of zero is shown as its upper end, as in "< 0.001". By default it
            is if the column shows intervals.
    """

    heading: str
    value: Callable[[Row], Metric | float | None]
    format: str = ".3g"
    interval: bool = False
    bound: bool | None = None


class Task(Protocol):
    """A source of problems. A task object that is passed to `run` also has a `kind` attribute."""

    def load(self, seed: int) -> Any:
        """Return the data that its kind expects, made from `seed` and the parameters alone."""


class Kind(Protocol):
    """The least that a kind of problem must have. `BaseKind` documents all that it may have."""

    @property
    def columns(self) -> Sequence[Column]:
        """The leaderboard's columns. The first one ranks the methods, lowest first."""

    def evaluate(self, data: Any, method: Any, seed: int) -> Outcome:
        """Fit and score `method`. Do not change `data`, which other methods will use too."""

    def p_value(self, a: Mapping[str, NDArray[Any]], b: Mapping[str, NDArray[Any]]) -> float:
        """Return the p-value of a two-sided paired test of two outcomes' `samples`."""
