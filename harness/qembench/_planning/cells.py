"""Crosses tasks, methods and seeds into cells, each with its cache key."""

import functools
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from toolz import groupby

from qembench._contract.errors import InputError, unknown
from qembench._contract.parameters import PROFILES, extents, neutral
from qembench._contract.row import SCHEMA, Row, Status
from qembench._contract.specs import Recorded, Spec
from qembench._planning import fingerprint
from qembench._planning.choice import Choice
from qembench._planning.commit import commit
from qembench._planning.keys import CodeIdentifier, CodeIdentity
from qembench._planning.registry import Registry, target
from qembench._planning.seeds import seed_for
from qembench._planning.selection import (
    recorded_methods,
    select_methods,
    select_tasks,
    with_distinct_labels,
)
from qembench._planning.selector import MAX_COMBINATIONS, count_combinations
from qembench.abilities import Divides, WritesFiles, has


class DataId(NamedTuple):
    """Cells with equal ids get the same data from their task."""

    data_key: str
    seed: int


@dataclass(frozen=True, kw_only=True)
class Cell:
    """One method on one task with one seed. Running it gives one row.

    Attributes:
        data_key: A digest of the task's label, parameters, version and input files. Rows are ranked
            together only if they share it, so a row stores it as "board".
        key: A digest of all that the row's numbers depend on.
        chunk_key: The same without the parameters that only say how far the test goes, such as the
            number of shots. Cells that share it share their fit and their chunks.
        identity: The code and the libraries that it runs.
        task_code_digest: The digest under which its task's `cached_bytes` are stored.
        commit: The commit that this copy of qembench was made from, if that is known.
        requested: False for a control method that was added only to complete a printed board.
        workspace: The folder that `qembench.workspace()` returns.
        forced_run: In a run with --force, an id of that run.
        is_paid: Whether its task pays for its data, as on a quantum computer.
        share: For a shard, which of how many equal shares of the test it runs, counted from 0.
    """

    kind: Spec
    task: Choice
    method: Choice
    seed: int
    profile: str
    data_key: str
    key: str
    chunk_key: str
    identity: CodeIdentity
    task_code_digest: str | None
    commit: str | None
    requested: bool
    workspace: Path | None = None
    forced_run: str | None = None
    is_paid: bool = False
    share: tuple[int, int] = (0, 1)

    @property
    def data_id(self) -> DataId:
        return DataId(self.data_key, self.seed)

    @property
    def code_digest(self) -> str | None:
        """The digest under which its method's `cached_bytes` are stored, if they may be."""
        return self.identity.digest if self.task.registered and self.method.registered else None

    @property
    def cacheable(self) -> bool:
        """Whether a stored row can stand for it.

        It cannot for an object from a script, whose code may have changed unseen, nor for a method
        that has files to write.
        """
        return self.task.registered and self.method.registered and not self.writes_files

    @functools.cached_property
    def divisible(self) -> bool:
        """Whether its test runs in chunks, which needs a kind that defines `part`."""
        if isinstance(self.method.instance, Recorded):
            return False
        try:
            kind = target(self.kind)
        except (Exception, SystemExit):  # its worker will report why
            return False
        # A subclass that overrides `evaluate` but inherits `part` expects `evaluate` to be called.
        for cls in kind.__mro__:
            if "part" in vars(cls):
                return has(kind, Divides)
            if "evaluate" in vars(cls):
                break
        return False

    @property
    def writes_files(self) -> bool:
        methods = [member.instance for member in self.method.members]
        return any(has(method, WritesFiles) and method.outputs() for method in methods)

    def seed_for(self, purpose: str) -> int:
        """Return its seed for "data" or for "method"."""
        return seed_for(purpose, self.task, self.seed)

    def row(self, status: Status, *, about: Mapping[str, Any] = {}, **fields: Any) -> Row:
        """Make its row. `about` is added to the provenance, and `fields` are those of `Row`."""
        provenance = {
            "kind": self.kind.name,
            "key": self.key,
            "board": self.data_key,
            "task_name": self.task.spec.name,
            "task_version": self.task.spec.version,
            "task_parameters": dict(self.task.values),
            "method_version": self.method.spec.version,
            "versions": {"python": platform.python_version(), **self.identity.versions},
            "code": self.identity.signature,
            "commit": self.commit,
            "created": datetime.now(UTC).isoformat(timespec="milliseconds"),
            **about,
        }
        return Row(
            task=self.task.label,
            method=self.method.label,
            seed=self.seed,
            profile=self.profile,
            status=status,
            provenance=provenance,
            **fields,
        )


def plan(
    registry: Registry,
    *,
    tasks: Sequence[object],
    methods: Sequence[object],
    seeds: Sequence[int],
    profile: str,
    controls: bool = False,
) -> list[Cell]:
    """Return a cell for each task, each method of that task's kind and each seed.

    Args:
        tasks: Selectors, paths or objects.
        methods: Selectors, "all" or objects.
        controls: Whether to add each kind's control methods, which every printed board shows.
    """
    if profile not in PROFILES:
        raise unknown("profile", profile, PROFILES)
    if not (tasks and methods and seeds):
        raise InputError("a run needs at least one task, one method and one seed")
    # This is checked from the text first, since building each task and method takes time.
    _check_size(_count_selected(tasks), _count_selected(methods), len(seeds))
    chosen_tasks = with_distinct_labels(
        [task for wanted in tasks for task in select_tasks(registry, wanted, profile)]
    )
    kinds = {task.spec.kind for task in chosen_tasks}
    chosen_methods = _select_methods(registry, methods, kinds, profile)
    _check_size(len(chosen_tasks), len(chosen_methods), len(seeds))

    control_specs = [spec for spec in registry.specs("method") if controls and spec.control]
    maker = _CellMaker(registry, seeds, profile)
    cells: dict[str, Cell] = {}
    for task in chosen_tasks:
        requested = [m for m in chosen_methods if m.spec.kind in ("", task.spec.kind)]
        requested += recorded_methods(task)
        added = [Choice(spec, spec.name) for spec in control_specs if spec.kind == task.spec.kind]
        for cell in maker.cells_of(task, requested, added):
            cells.setdefault(cell.key, cell)
    return list(cells.values())


def by_data(cells: Iterable[Cell]) -> list[list[Cell]]:
    """Group the cells that share their data."""
    return list(groupby(lambda cell: cell.data_id, cells).values())


class _CellMaker:
    """Computes the keys of a run's cells."""

    def __init__(self, registry: Registry, seeds: Sequence[int], profile: str) -> None:
        self._registry = registry
        self._seeds = seeds
        self._profile = profile
        self._identifier = CodeIdentifier(registry)
        self._commit = commit()

    def cells_of(
        self, task: Choice, requested: Sequence[Choice], controls: Sequence[Choice]
    ) -> Iterator[Cell]:
        """Yield one task's cells: those of the requested methods, and then the controls'."""
        kind = self._registry.find("kind", task.spec.kind)
        task_digest = self._identifier.task_digest(task)
        data_digest, open_ended_digest = _data_digests(task)
        for position, method in enumerate([*requested, *controls]):
            identity = self._identifier.identify(task, *method.members)
            method_inputs = fingerprint.content(method.inputs())
            for seed in self._seeds:
                rest = method.label, method_inputs, identity.digest, seed, self._profile
                yield Cell(
                    kind=kind,
                    task=task,
                    method=method,
                    seed=seed,
                    profile=self._profile,
                    data_key=data_digest[:16],
                    key=fingerprint.digest(SCHEMA, data_digest, rest)[:32],
                    chunk_key=fingerprint.digest(open_ended_digest, rest)[:32],
                    identity=identity,
                    task_code_digest=task_digest,
                    commit=self._commit,
                    requested=position < len(requested),
                )


def _data_digests(task: Choice) -> tuple[str, str]:
    """Return a digest of a task's data, and one that leaves out how far its test goes.

    Stored rows hold the first, so it must stay the same from release to release.
    """
    at_neutral_default = neutral(task.instance)
    values = {name: text for name, text in task.values.items() if name not in at_neutral_default}
    lengths = extents(task.instance)
    open_ended = {name: text for name, text in values.items() if name not in lengths}
    inputs = fingerprint.content(task.inputs())
    return (
        fingerprint.digest(task.label, task.spec.version, values, inputs),
        fingerprint.digest(task.spec.name, task.spec.version, open_ended, inputs),
    )


def _count_selected(wanted: Iterable[object]) -> int:
    """Return the least number of tasks or methods that these selectors and objects stand for."""
    return sum(count_combinations(item) if isinstance(item, str) else 1 for item in wanted)


def _check_size(tasks: int, methods: int, seeds: int) -> None:
    combinations = tasks * methods * seeds
    if combinations > MAX_COMBINATIONS:
        raise InputError(
            f"tasks × methods × seeds is {tasks:,} × {methods:,} × {seeds:,}, which gives "
            f"{combinations:,} combinations; the sweep limit is {MAX_COMBINATIONS:,}"
        )


def _select_methods(
    registry: Registry, wanted: Iterable[object], kinds: set[str], profile: str
) -> list[Choice]:
    """Select the methods, and refuse one that suits no task or cannot be told from another."""
    chosen: list[Choice] = []
    for selector in wanted:
        for method in select_methods(registry, selector, profile):
            if selector != "all" and method.spec.kind not in {"", *kinds}:
                suitable = [spec.name for spec in registry.specs("method") if spec.kind in kinds]
                raise InputError(
                    f"{method.label} is a {method.spec.kind} method, and no task given is of "
                    f"that kind. These fit: {', '.join(suitable)}."
                )
            if not method.registered and any(method.label == other.label for other in chosen):
                raise InputError(
                    f"two method objects are both labelled {method.label}; "
                    "give them different class names or dataclass fields"
                )
            chosen.append(method)
    return chosen
