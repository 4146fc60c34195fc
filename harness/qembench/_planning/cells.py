"""Crosses tasks, methods and seeds into cells, each with its cache key."""

import functools
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from toolz import groupby

from qembench._contract.errors import InputError, unknown
from qembench._contract.parameters import PROFILES, extents, neutral
from qembench._contract.row import SCHEMA, Row, Status
from qembench._contract.specs import Recorded, Spec
from qembench._planning import fingerprint
from qembench._planning.code import DRIVER, Code, Reader
from qembench._planning.commit import commit
from qembench._planning.registry import ROLES, Registry, module_of, target
from qembench._planning.selection import (
    Choice,
    distinguished,
    recorded,
    select_methods,
    select_tasks,
)
from qembench.abilities import Divides, WritesFiles, has


@dataclass(frozen=True, kw_only=True)
class Cell:
    """One method on one task with one seed.

    Attributes:
        board: Covers what the data is. Rows are ranked together only if they share it.
        key: Covers all that the result depends on.
        stream: As `key`, without the parameters that only say how far the test goes.
        share: For a shard: which of how many equal shares of the test it runs, counted from 0.
        sources: The digest of `code`, by package.
        signature: Covers the code alone, so a row can be found stale without its task's data.
        requested: False for a control that only completes a printed board.
    """

    kind: Spec
    task: Choice
    method: Choice
    seed: int
    profile: str
    board: str
    key: str
    stream: str
    versions: Mapping[str, str | None]
    code: Code
    sources: Mapping[str, str]
    signature: str
    commit: str | None
    requested: bool
    workspace: Path | None = None
    share: tuple[int, int] = (0, 1)

    @property
    def cacheable(self) -> bool:
        """An object from a script may have changed unseen, and a stored row writes no file."""
        return self.task.registered and self.method.registered and not self.writes_files

    @functools.cached_property
    def divisible(self) -> bool:
        """A kind that inherits its parts, but has an `evaluate` of its own, is run by that."""
        try:
            kind = target(self.kind)
        except (Exception, SystemExit):  # its worker will say why
            return False
        first = next((c for c in kind.__mro__ if {"part", "evaluate"} & vars(c).keys()), object)
        own = has(kind, Divides) and "part" in vars(first)
        return own and not isinstance(self.method.instance, Recorded)

    @property
    def writes_files(self) -> bool:
        return has(self.method.instance, WritesFiles) and bool(self.method.instance.outputs())

    def seed_for(self, purpose: str) -> int:
        return seed_for(purpose, self.task, self.seed)

    def row(self, status: Status, *, about: Mapping[str, Any] = {}, **fields: Any) -> Row:
        provenance = {
            "kind": self.kind.name,
            "key": self.key,
            "board": self.board,
            "task_name": self.task.spec.name,
            "task_version": self.task.spec.version,
            "task_parameters": dict(self.task.values),
            "method_version": self.method.spec.version,
            "versions": {"python": platform.python_version(), **self.versions},
            "code": self.signature,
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


def seed_for(purpose: str, task: Choice, seed: int) -> int:
    """Depends on the task's name but not its parameters, so a sweep varies one thing at a time."""
    return fingerprint.derive_seed(purpose, task.spec.name, seed)


def plan(
    registry: Registry,
    *,
    tasks: Sequence[object],
    methods: Sequence[object],
    seeds: Sequence[int],
    profile: str,
    controls: bool = False,
) -> list[Cell]:
    if profile not in PROFILES:
        raise unknown("profile", profile, PROFILES)
    if not (tasks and methods and seeds):
        raise InputError("a run needs at least one task, one method and one seed")
    chosen_tasks = distinguished(
        [t for each in tasks for t in select_tasks(registry, each, profile)]
    )
    chosen_methods = _methods(registry, methods, {t.spec.kind for t in chosen_tasks}, profile)
    extras = [Choice(s, s.name) for s in registry.specs("method") if s.control and controls]
    reader, version, made_from = Reader(), functools.cache(fingerprint.version), commit()

    cells: dict[str, Cell] = {}
    for task in chosen_tasks:
        kind = registry.find("kind", task.spec.kind)
        idle = neutral(task.instance)
        values = {name: value for name, value in task.values.items() if name not in idle}
        inputs, lengths = _inputs(task), extents(task.instance)
        board = fingerprint.digest(task.label, task.spec.version, values, inputs)
        endless = {name: value for name, value in values.items() if name not in lengths}
        requested = [m for m in chosen_methods if m.spec.kind in ("", kind.name)] + recorded(task)
        entrants = [(method, True) for method in requested]
        entrants += [(method, False) for method in extras if method.spec.kind == kind.name]
        for method, wanted in entrants:
            specs = (kind, task.spec, method.spec)
            versions = {library: version(library) for library in libraries_of(specs)}
            named = [kind, *(choice.spec for choice in (task, method) if choice.registered)]
            code = code_of(registry, named)
            sources = reader.digests(code)
            identity = method.label, method.spec.version, _inputs(method), [*map(_address, named)]
            for seed in seeds:
                rest = identity, seed, profile, sources, versions
                key = fingerprint.digest(SCHEMA, board, *rest)
                stream = fingerprint.digest(
                    task.spec.name, task.spec.version, endless, inputs, rest
                )
                cell = Cell(
                    kind=kind,
                    task=task,
                    method=method,
                    seed=seed,
                    profile=profile,
                    board=board[:16],
                    key=key[:32],
                    stream=stream[:32],
                    versions=versions,
                    code=code,
                    sources=sources,
                    signature=signature(named, sources),
                    commit=made_from,
                    requested=wanted,
                )
                cells.setdefault(key, cell)
    return list(cells.values())


def by_data(cells: Iterable[Cell]) -> list[list[Cell]]:
    """The cells in groups that share their data."""
    return [*groupby(lambda cell: (cell.board, cell.seed), cells).values()]


def libraries_of(specs: Iterable[Spec]) -> list[str]:
    return sorted({"qembench", "numpy"}.union(*(spec.libraries for spec in specs)))


def task_code_digest(registry: Registry, task: Choice) -> str | None:
    """Return a digest of the code and libraries that make a task's data, for `cached_bytes`.

    A task object from a script has none, since its code may have changed unseen.
    """
    if not task.registered:
        return None
    specs = [registry.find("kind", task.spec.kind), task.spec]
    versions = {library: fingerprint.version(library) for library in libraries_of(specs)}
    sources = Reader().digests(code_of(registry, specs))
    return fingerprint.digest(signature(specs, sources), versions)


def signature(specs: Iterable[Spec], sources: Mapping[str, str]) -> str:
    return fingerprint.digest([(_address(spec), spec.version) for spec in specs], sources)[:16]


def code_of(registry: Registry, specs: Sequence[Spec]) -> Code:
    everything = (spec for role in ROLES for spec in registry.specs(role))
    return Code(
        roots=(*DRIVER, *map(module_of, specs)),
        plugins=frozenset(module_of(spec).partition(".")[0] for spec in everything),
        inert=tuple(name for spec in specs for name in (*spec.ignored_modules, *spec.inert)),
        hooks=any("<locals>" in _address(spec) for spec in specs),
    )


def _address(spec: Spec) -> str:
    if isinstance(spec.target, str):
        return spec.target
    return f"{spec.target.__module__}:{spec.target.__qualname__}"


def _methods(
    registry: Registry, wanted: Iterable[object], kinds: set[str], profile: str
) -> list[Choice]:
    chosen: list[Choice] = []
    for each in wanted:
        for method in select_methods(registry, each, profile):
            if each != "all" and method.spec.kind not in {"", *kinds}:
                fitting = [s.name for s in registry.specs("method") if s.kind in kinds]
                raise InputError(
                    f"{method.label} is a {method.spec.kind} method, and no task given is of "
                    f"that kind. These fit: {', '.join(fitting)}."
                )
            if not method.registered and any(method.label == other.label for other in chosen):
                raise InputError(
                    f"two method objects are both labelled {method.label}; "
                    "give them different class names or dataclass fields"
                )
            chosen.append(method)
    return chosen


def _inputs(choice: Choice) -> str:
    return fingerprint.content(choice.inputs())
