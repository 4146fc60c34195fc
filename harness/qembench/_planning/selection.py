"""Turns selectors, paths and Python objects into tasks and methods with canonical labels."""

import itertools
import os
import re
import typing
from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from toolz import groupby

from qembench._contract.errors import InputError, Skip, describe
from qembench._contract.parameters import as_path, build, labelled, parameters, show
from qembench._contract.specs import Recorded, Spec, Task
from qembench._contract.stack import BaseStack
from qembench._data.places import located
from qembench._planning.choice import Choice
from qembench._planning.registry import Registry, require_libraries, target
from qembench._planning.selector import (
    MAX_COMBINATIONS,
    count_combinations,
    parse,
    render,
    split_stack,
)
from qembench.abilities import HasRecorded, has

RECORDED = Spec(name="recorded", target=Recorded)
"""The spec of the stand-in method for answers that come with a task's data."""

_Values = Mapping[str, object]


def select_tasks(registry: Registry, wanted: object, profile: str) -> list[Choice]:
    """Return the tasks that a selector, a path, a data set's name or an object stands for."""
    if isinstance(wanted, os.PathLike):
        return _tasks_at(registry, Path(wanted), profile, {})
    if not isinstance(wanted, str):
        return [_from_object("task", _as_task(registry, wanted), profile)]

    data_sets = registry.sources
    name = wanted.partition("[")[0].strip()
    if name not in registry.entries["task"] and (name in data_sets or _is_path(wanted, name)):
        path, sweep = _split_path_and_values(wanted, data_sets)
        return [task for values in sweep for task in _tasks_at(registry, path, profile, values)]

    selectors = parse(wanted)
    spec = registry.find("task", selectors[0].name)
    return [
        _from_values(spec, "task", values, profile, data_sets)
        for selector in selectors
        for values in _expand_folder(spec, selector.values, data_sets)
    ]


def select_methods(registry: Registry, wanted: object, profile: str) -> list[Choice]:
    """Return the methods that a selector, a stack of them, "all" or an object stands for."""
    if isinstance(wanted, BaseStack):
        parts = [_part_from_object(registry, part, profile) for part in wanted.parts]
        return [_stack(type(wanted), parts, registered=False)]
    if not isinstance(wanted, str):
        return [_from_object("method", wanted, profile)]
    if wanted.strip() == "all":
        # `find` refuses a name that two plugins claim.
        names = [spec.name for spec in registry.specs("method") if spec.in_all]
        return [Choice(registry.find("method", name), name) for name in names]
    texts = split_stack(wanted, registry.entries["method"])
    if "+" in wanted and not all(text and text[0] != "+" for text in texts):
        raise InputError(f"cannot read {wanted!r}: expected a method on each side of a +")
    if len(texts) == 1:
        return _named_methods(registry, wanted, profile)
    if (combinations := count_combinations(wanted)) > MAX_COMBINATIONS:
        raise InputError(
            f"the sweeps of this stack give {combinations:,} combinations; "
            f"the sweep limit is {MAX_COMBINATIONS:,}"
        )
    sweeps = [_named_methods(registry, text, profile) for text in texts]
    return [_checked_stack(registry, parts, profile) for parts in itertools.product(*sweeps)]


def _named_methods(registry: Registry, text: str, profile: str) -> list[Choice]:
    """Return an installed method once for each combination of a selector's values."""
    choices = []
    for selector in parse(text):
        spec = registry.find("method", selector.name)
        if selector.values:
            choices.append(_from_values(spec, "method", selector.values, profile))
        else:
            choices.append(Choice(spec, spec.name))
    return choices


def _checked_stack(registry: Registry, parts: Sequence[Choice], profile: str) -> Choice:
    """Join installed methods, and build the stack once so that its kind can refuse their order."""
    first = parts[0]
    for part in parts:
        if part.spec.kind != first.spec.kind:
            raise InputError(
                f"{first.label} is a {first.spec.kind} method and {part.label} is a "
                f"{part.spec.kind} method, so they cannot be in one stack"
            )
    stack = _stack(registry.stack_class(first.spec.kind), parts, registered=True)
    try:
        require_libraries(stack.spec)
        stack.build(profile)
    except Skip:  # its row will say what to install
        pass
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"method {stack.label} cannot be loaded: {describe(error)}") from None
    return stack


def _part_from_object(registry: Registry, method: object, profile: str) -> Choice:
    """Wrap a part of a script's stack. An object of an installed method goes by its name."""
    choice = _from_object("method", method, profile)
    spec = registry.method_spec(type(method))
    return _choice(spec, "method", method, profile, registered=True) if spec else choice


def _stack(cls: type, parts: Sequence[Choice], *, registered: bool) -> Choice:
    specs = [part.spec for part in parts]
    installs = [spec.install for spec in specs if spec.install]
    spec = Spec(
        name="+".join(spec.name for spec in specs),
        target=cls,
        kind=next((spec.kind for spec in specs if spec.kind), ""),
        version="+".join(spec.version for spec in specs),
        libraries=tuple(dict.fromkeys(name for spec in specs for name in spec.libraries)),
        install=" && ".join(dict.fromkeys(installs)),
    )
    label = "+".join(part.label for part in parts)
    return Choice(spec, label, registered=registered, parts=tuple(parts))


def recorded_methods(task: Choice) -> list[Choice]:
    """Return a stand-in method for each set of answers that comes with a task's data."""
    if not has(task.instance, HasRecorded):
        return []
    spec = replace(RECORDED, kind=task.spec.kind)
    return [
        Choice(spec, render(spec.name, {"name": name}), Recorded(name))
        for name in task.instance.recorded()
    ]


def with_distinct_labels(tasks: Sequence[Choice]) -> list[Choice]:
    """Relabel tasks whose files have one name but lie in different folders.

    A label normally shows only a file's name. These get as much of the path as tells them apart.
    """
    relabelled = list(tasks)
    for indices in groupby(lambda index: tasks[index].label, range(len(tasks))).values():
        if not tasks[indices[0]].registered:
            continue
        for parameter in tasks[indices[0]].paths():
            paths = [tasks[index].paths().get(parameter, Path()).absolute() for index in indices]
            if len(set(paths)) == 1:
                continue
            depth = _distinguishing_depth(set(paths))
            for index, path in zip(indices, paths, strict=True):
                shown = "/".join(path.parts[-depth:])
                relabelled[index] = _with_shown_value(relabelled[index], parameter, shown)
    return relabelled


def _distinguishing_depth(paths: set[Path]) -> int:
    """Return how many of their last parts tell these paths apart."""
    depths = itertools.count(2)
    return next(n for n in depths if len({path.parts[-n:] for path in paths}) == len(paths))


def _with_shown_value(task: Choice, parameter: str, text: str) -> Choice:
    (selector,) = parse(task.label)
    shown = {key: str(value) for key, value in selector.values.items()} | {parameter: text}
    return replace(task, label=render(selector.name, shown))


def _from_values(
    spec: Spec, role: str, values: _Values, profile: str, data_sets: Container[str] = ()
) -> Choice:
    """Build an installed task or method. A path among the values may start with a data set."""
    try:
        cls = target(spec)
        paths = {}
        for parameter in parameters(cls):
            if parameter.name in values:
                value = parameter.read(values[parameter.name])
                if isinstance(value, Path):
                    paths[parameter.name] = located(value, data_sets)
        instance = build(cls, {**values, **paths}, profile)
    except ValueError as error:
        raise InputError(f"{role} {spec.name}: {error}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"{role} {spec.name} cannot be loaded: {describe(error)}") from None
    return _choice(spec, role, instance, profile, registered=True)


def _as_task(registry: Registry, wanted: object) -> object:
    """Let a plugin turn an object that is no task, such as a pandas frame, into one."""
    if has(type(wanted), Task) or isinstance(wanted, type):
        return wanted
    offers = (spec.adopts(wanted) for spec in registry.specs("task") if spec.adopts)
    return next((task for task in offers if task is not None), wanted)


def _from_object(role: str, instance: object, profile: str) -> Choice:
    """Wrap a script's own task or method, or its class."""
    if isinstance(instance, type):
        instance = build(instance, {}, profile)
    cls = type(instance)
    kind = getattr(instance, "kind", "") if role == "task" else ""
    if role == "task" and not (kind and has(instance, Task)):
        raise InputError(f"the task object {cls.__name__} needs a `kind` and a `load` method")
    for parameter in parameters(cls):
        parameter.read(getattr(instance, parameter.name))  # refuses a value that is out of range
    spec = Spec(name=cls.__name__, target=cls, kind=kind)
    return _choice(spec, role, instance, profile, registered=False)


def _choice(spec: Spec, role: str, instance: Any, profile: str, *, registered: bool) -> Choice:
    label = render(spec.name, labelled(instance, profile, always=role == "task"))
    values = {
        parameter.name: show(getattr(instance, parameter.name))
        for parameter in parameters(type(instance))
    }
    return Choice(spec, label, instance, values, registered)


def _is_path(text: str, name: str) -> bool:
    """Guess whether text that names no task is a path. `name` is its part before any bracket."""
    return any(mark in name for mark in "/\\.") or os.path.lexists(text) or Path(name).is_dir()


def _split_path_and_values(text: str, data_sets: Container[str]) -> tuple[Path, list[_Values]]:
    """Read PATH or PATH[key=value,...], where the path may hold brackets of its own."""
    if text.endswith("]") and not _exists(text, data_sets):
        for bracket in re.finditer(r"\[", text):
            path, pairs = text[: bracket.start()], text[bracket.start() :]
            if path in data_sets or _exists(path, data_sets):
                return as_path(path), [selector.values for selector in parse(f"path{pairs}")]
    return as_path(text), [{}]


def _exists(text: str, data_sets: Container[str]) -> bool:
    try:
        path = located(as_path(text), data_sets)
    except InputError:
        return False
    return os.path.exists(path)  # noqa: PTH110, since Path.exists raises on an overlong name


def _expand_folder(spec: Spec, values: _Values, data_sets: Container[str]) -> list[_Values]:
    """If a path parameter names a folder, return the values for each of the task's files in it."""
    if not spec.claims:
        return [values]
    for name, value in values.items():
        if not (isinstance(value, str) and value and _exists(value, data_sets)):
            continue
        folder = located(as_path(value), data_sets)
        with suppress(Exception, SystemExit):  # `_from_values` will say what is wrong with the task
            if folder.is_dir() and _takes_path(spec, name):
                claims = [claim for claim in spec.claims(folder) if name in claim]
                if claims:
                    return [{**claim, **values, name: claim[name]} for claim in claims]
    return [values]


def _takes_path(spec: Spec, name: str) -> bool:
    hint = {parameter.name: parameter.hint for parameter in parameters(target(spec))}[name]
    return Path in (hint, *typing.get_args(hint))


def _tasks_at(registry: Registry, path: Path, profile: str, given: _Values) -> list[Choice]:
    """Return every task that a plugin recognises in a file or folder, with the given values."""
    path = located(path, registry.sources)
    if not os.path.exists(path):  # noqa: PTH110, since Path.exists raises on an overlong name
        raise InputError(f"there is no file or folder {path}")
    choices = [
        _from_values(spec, "task", {**claim, **given}, profile, registry.sources)
        for spec in registry.specs("task")
        if spec.claims
        for claim in spec.claims(path)
    ]
    if not choices:
        readers = [spec for spec in registry.specs("task") if spec.claims]
        formats = "".join(f"\n  {spec.name}: {spec.summary}" for spec in readers)
        raise InputError(f"no task recognises {path}. These read files:{formats}")
    return choices
