"""The base class of kinds, which lists all that the harness can ask of one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from qembench._contract.checks import Check
from qembench._contract.plots import Plot
from qembench._contract.row import Row
from qembench._contract.specs import Column, Outcome
from qembench._contract.stopping import StoppingRule

if TYPE_CHECKING:
    from numpy.typing import NDArray

Samples = Mapping[str, "NDArray[Any]"]
"""A row's per-sample outcomes, as arrays by name."""


class BaseKind:
    """A kind of problem, such as decoding: how to run a method on a task's data and score it.

    A subclass must define `columns`, `evaluate` and `p_value`. Everything else is optional. The
    members for boards, reports and checks have defaults that add nothing. The members for chunks,
    models, prediction and exporting data raise `NotImplementedError`, so the harness asks
    `implements` before it offers those features.

    A class that does not inherit from this one works too, and gets the same defaults.

    Attributes:
        columns: The leaderboard's columns. The first one ranks the methods, lowest first.
        examples: Selectors of small tasks. `qembench check` tries a method on the first one that
            the method does not skip. With none, it uses the kind's first installed task.
        method_checks: What `qembench check` asks of a method, after shapes and determinism.
        task_checks: What `qembench check` asks of a task, after shapes and determinism.
        method_abilities: The protocols that the kind's methods may follow, so that
            `qembench check` can find a misspelt member.
    """

    columns: Sequence[Column]
    examples: Sequence[str] = ()
    method_checks: Sequence[Check] = ()
    task_checks: Sequence[Check] = ()
    method_abilities: Sequence[type] = ()

    def implements(self, *names: str) -> bool:
        """Return whether the kind has its own version of each of these members."""
        return all(is_defined(self, name) for name in names)

    # Required

    def evaluate(self, data: Any, method: Any, seed: int) -> Outcome:
        """Fit and score `method`. Do not change `data`, which other methods will use too."""
        raise _not_implemented(self, "evaluate")

    def p_value(self, a: Samples, b: Samples) -> float:
        """Return the p-value of a two-sided paired test of two methods on the same data."""
        raise _not_implemented(self, "p_value")

    # Leaderboards and reports

    def more_columns(self, rows: Sequence[Row]) -> Iterable[Column]:
        """Return the columns that only this board needs, given its `ok` rows."""
        return ()

    def remarks(self, rows: Sequence[Row]) -> Iterable[str]:
        """Return lines to print under one board. A `Caution` among them flags the board."""
        return ()

    def plots(
        self, rows: Sequence[Row], samples: Mapping[str, Sequence[Samples]]
    ) -> Iterable[Plot]:
        """Return one board's plots, given its rows, best first, and each method's samples.

        `samples` has a list for each method, with one entry per seed.
        """
        return ()

    def summary(self, rows: Sequence[Row]) -> Sequence[str]:
        """Return lines that draw on the `ok` rows of all the kind's boards."""
        return ()

    def summary_plots(self, rows: Sequence[Row]) -> Iterable[Plot]:
        """Return a report's plots that draw on the `ok` rows of all the kind's boards."""
        return ()

    def sweep_of(self, row: Row) -> str | None:
        """Return the name of the parameter sweep that a row's board belongs to, if any.

        A report gives each sweep one page, with the summary and summary plots of its rows alone.
        Without this member, it groups the boards that differ only in numeric parameters.
        """
        return None

    def pooled(self, rows: Sequence[Row]) -> Row | None:
        """Pool the counts and metrics of one method's seeds, or return None to average them."""
        return None

    def archived(self, row: Row, samples: Samples) -> Samples:
        """Return the samples that `p_value` and `plots` need, for `qembench archive`."""
        return samples

    # Other tools' formats

    def import_rows(self, path: Path) -> Iterable[tuple[Row, Samples]] | None:
        """Read another tool's results for `qembench report`, or return None for another format."""
        return None

    def import_files(
        self, paths: Sequence[Path]
    ) -> tuple[Iterable[tuple[Row, Samples]], Sequence[Path]]:
        """Read several files of another tool's results together, so that their counts add up.

        Return the rows, and the paths that are in another format, which go to `import_rows`.
        """
        return (), paths

    def export_rows(self, rows: Sequence[Row], folder: Path) -> None:
        """Write `ok` rows in one of the field's formats, for `qembench export --results`."""

    def export_data(self, data: Any, folder: Path) -> None:
        """Write a task's data into an empty folder, for `qembench export --task`."""
        raise _not_implemented(self, "export_data")

    # Testing in chunks, which are stored, shared among workers and added up. Define all four.

    def extent(self, data: Any) -> StoppingRule:
        """Return the length of the test, and when it may stop early."""
        raise _not_implemented(self, "extent")

    def train(self, data: Any, method: Any, seed: int) -> Outcome:
        """Fit the method. A `cost` above zero in the outcome says that it learnt from data."""
        raise _not_implemented(self, "train")

    def part(self, data: Any, method: Any, span: range) -> Outcome:
        """Test the fitted method on one chunk: the units, such as shots, that `span` numbers.

        A unit's result must depend neither on other units nor on the length of the test.
        """
        raise _not_implemented(self, "part")

    def combine(
        self, extent: StoppingRule, fit: Outcome, parts: Mapping[range, Outcome]
    ) -> Outcome:
        """Add up chunks into what `evaluate` would give. They are in order, and may leave gaps."""
        raise _not_implemented(self, "combine")

    # Fitted models. Define `fit`, `apply` and `probe` together.

    def fit(self, data: Any, method: Any, seed: int) -> Mapping[str, Any]:
        """Fit the method as `evaluate` would, and describe the fit in plain values and arrays.

        The description is passed back as `about`. Its entries "device" and "range" are shown to
        the user, and "trained" says whether the method learnt from data.
        """
        raise _not_implemented(self, "fit")

    def apply(self, method: Any, about: Mapping[str, Any], *inputs: Any) -> Any:
        """Answer a call of `Model.predict`. A `Caution` that is noted here becomes a warning."""
        raise _not_implemented(self, "apply")

    def probe(self, data: Any, method: Any, about: Mapping[str, Any]) -> NDArray[Any]:
        """Return the method's answers on some test inputs, to check that saving changes none."""
        raise _not_implemented(self, "probe")

    def refit(self, method: Any, about: Mapping[str, Any]) -> None:
        """Fit a method that was not "trained" again, so that its state need not be saved."""
        raise _not_implemented(self, "refit")

    def check_model(self, method: Any, about: Mapping[str, Any]) -> None:
        """Raise `InputError` if a model that was just loaded from a file could not be used."""

    # `qembench predict`. Define either; only `tabulate` can serve a fitted model.

    def predict(self, data: Any, method: Any, seed: int) -> NDArray[Any]:
        """Fit the method, and return its answers without a score."""
        raise _not_implemented(self, "predict")

    def tabulate(
        self, data: Any, method: Any, seed: int, about: Mapping[str, Any] | None
    ) -> tuple[NDArray[Any], Samples]:
        """Return the method's answers, and further columns by name.

        With `about`, the method comes from a model and is already fitted.
        """
        if about is not None:
            raise _not_implemented(self, "tabulate")
        return self.predict(data, method, seed), {}


KIND_MEMBERS = frozenset(
    name for name in ("columns", *vars(BaseKind)) if not name.startswith("_")
) - {"implements"}
"""The names of all the members that a kind may define."""


def is_defined(thing: object, name: str) -> bool:
    """Return whether an object has a member, other than None or the default in `BaseKind`."""
    member = getattr(thing, name, None)
    if member is None:
        return False
    function = getattr(member, "__func__", member)
    return function is not vars(BaseKind).get(name)


def with_defaults(kind: object) -> BaseKind:
    """Return a kind that has every member of `BaseKind`, wrapping it if it lacks some."""
    is_complete = isinstance(kind, BaseKind) and all(
        getattr(type(kind), name, ...) is not None for name in KIND_MEMBERS
    )
    return cast("BaseKind", kind if is_complete else _WithDefaults(kind))


class _WithDefaults:
    """Forwards to a kind, and falls back on `BaseKind` for members that are missing or None."""

    def __init__(self, kind: object) -> None:
        self.__wrapped__ = kind

    def implements(self, *names: str) -> bool:
        return all(is_defined(self.__wrapped__, name) for name in names)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # copy and pickle look for these before __init__ has run
            raise AttributeError(name)
        if name not in KIND_MEMBERS or getattr(self.__wrapped__, name, None) is not None:
            return getattr(self.__wrapped__, name)
        default = getattr(BaseKind, name)
        return default.__get__(self) if callable(default) else default


def _not_implemented(kind: object, name: str) -> NotImplementedError:
    cls = type(getattr(kind, "__wrapped__", kind))
    return NotImplementedError(f"the kind {cls.__name__} does not define {name}")
