"""Protocols for what a task or a method may do beyond the least that it must.

An object has an ability if it has the protocol's members; it need not inherit from it. Inheriting,
or assigning an instance to a variable of the protocol's type, lets a type checker check it.

The protocols for a kind's members are exported too. A new kind needs none of them: it inherits from
`qembench.BaseKind`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeGuard, TypeVar

from qembench._contract.base_kind import is_defined
from qembench._contract.kind_protocols import (
    Archives,
    ChecksMethods,
    ChecksTasks,
    Divides,
    ExportsData,
    ExportsRows,
    FitsModels,
    HasExamples,
    HasMethodAbilities,
    HasMoreColumns,
    HasPlots,
    HasRemarks,
    HasSummary,
    HasSummaryPlots,
    HasSweeps,
    ImportsRows,
    Pools,
    Predicts,
    Refits,
    Tabulates,
)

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


def has(thing: object, ability: type[_T]) -> TypeGuard[_T]:
    """Return whether an object has every member of a protocol.

    Unlike `isinstance`, this sees the members that a wrapper's `__getattr__` passes on. A member
    that is None, or is only the default of `qembench.BaseKind`, does not count.
    """
    return all(is_defined(thing, name) for name in members(ability))


def members(ability: type) -> list[str]:
    """Return the names of a protocol's members."""
    return [name for name in vars(ability) if not name.startswith("_")]


class ReadsFiles(Protocol):
    """A task or a method that reads other files than those that its `Path` parameters name."""

    def inputs(self) -> Iterable[Path]:
        """Return all the files and folders that it reads.

        Their content is part of the cache key, and they are copied to a cluster's workers.
        """


class HasRecorded(Protocol):
    """A task whose data already holds someone's answers."""

    def recorded(self) -> Iterable[str]:
        """Return their names. Each gets a row, for which the kind is given a `Recorded`."""


class HasUnlabelled(Protocol):
    """A task that `qembench predict` can answer, such as a table with unlabelled rows."""

    def unlabelled(self, seed: int, out: Path) -> tuple[Any, Callable[[NDArray[Any]], None]]:
        """Return data whose test part has no labels, and a function that writes answers to `out`.

        That function also gets the kind's further columns as keywords, if it accepts them.
        """


class HasInputs(Protocol):
    """A task that `qembench predict --model` can answer without any training data."""

    def for_model(self, seed: int, out: Path) -> tuple[Any, Callable[..., None]]:
        """Return the same as `unlabelled`, without needing labelled rows."""


class HasTraining(Protocol):
    """A task that gives `qembench fit` more training data than it gives a benchmark."""

    def for_fitting(self, seed: int) -> Any:
        """Return data as `load` does, but set nothing aside for a test."""


class AsksConsent(Protocol):
    """A task that may cost money, such as time on a quantum computer."""

    def consent(self, rehearse: Callable[[object], None]) -> str | None:
        """Say what a run will spend, which the user must agree to first; or return None if free.

        To find that out, call `rehearse(stand_in)`. It runs the same methods on the task object
        `stand_in`, and discards their rows. Return a `Quote` to also give the task object to run
        once the user has agreed. A task that rehearses or costs anything never runs on a cluster.
        """


class KeepsState(Protocol):
    """A method that says itself what a model file holds, in place of its attributes."""

    def state(self) -> Mapping[str, Any]:
        """Return all that it has learnt, as plain values, arrays, tensors and torch modules."""

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take back what `state` returned. The object has its parameters, and nothing else.

        The state may come from a damaged file. Check it, as `qembench.state.SavedState` helps to,
        and raise `InputError` if it cannot be used.
        """


class LearnsNothing(Protocol):
    """A method whose `fit` only sets it up for the problem, as by building a matching graph."""

    learns_nothing: Literal[True] = True
    """Each worker then fits it again, and its state is never saved."""


class WritesFiles(Protocol):
    """A method that writes files of its own."""

    def outputs(self) -> Sequence[Path]:
        """Return their paths. With any, its cells always run afresh, and never on a cluster."""


BY_ROLE: Mapping[str, Sequence[type]] = {
    "kind": (
        HasMoreColumns,
        HasRemarks,
        HasPlots,
        HasSummary,
        HasSummaryPlots,
        HasSweeps,
        Predicts,
        FitsModels,
        Refits,
        Tabulates,
        Divides,
        Pools,
        ImportsRows,
        ExportsData,
        ExportsRows,
        Archives,
        HasExamples,
        ChecksMethods,
        ChecksTasks,
        HasMethodAbilities,
    ),
    "task": (ReadsFiles, HasRecorded, HasUnlabelled, HasInputs, HasTraining, AsksConsent),
    "method": (ReadsFiles, WritesFiles, KeepsState, LearnsNothing),
}
"""The protocols that apply to each role, in which `qembench check` looks for misspelt members."""
