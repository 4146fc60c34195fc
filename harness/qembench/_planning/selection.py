"""Turns what the user asked for into tasks and methods with canonical labels."""

import copy
import os
import re
import typing
from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

from toolz import groupby

from qembench._contract.errors import InputError, describe
from qembench._contract.parameters import as_path, build, labelled, parameters, show
from qembench._contract.specs import Recorded, Spec, Task
from qembench._data.places import located
from qembench._planning.registry import Registry, target
from qembench._planning.selector import parse, render
from qembench.abilities import HasRecorded, ReadsFiles, has

RECORDED = Spec(name="recorded", target=Recorded)


@dataclass(frozen=True)
class Choice:
    """A task or a method with its parameters settled.

    A method named without parameters has no `instance`: its class, and the libraries behind it,
    are imported only by the worker that runs it.
    """

    spec: Spec
    label: str
    instance: Any = None
    values: Mapping[str, str] = field(default_factory=dict)
    registered: bool = True

    def build(self, profile: str) -> Any:
        if self.instance is None:
            return build(target(self.spec), {}, profile)
        return copy.deepcopy(self.instance)

    def paths(self) -> dict[str, Path]:
        """The parameters that are paths."""
        values = {name: getattr(self.instance, name) for name in self.values}
        return {name: value for name, value in values.items() if isinstance(value, Path)}

    def inputs(self) -> list[Path]:
        """The files and folders that it reads."""
        own = self.instance
        return list(own.inputs() if has(own, ReadsFiles) else self.paths().values())


def select_tasks(registry: Registry, wanted: object, profile: str) -> list[Choice]:
    if isinstance(wanted, os.PathLike):
        return _claimed(registry, Path(wanted), profile)
    if not isinstance(wanted, str):
        return [_from_object("task", _adopted(registry, wanted), profile)]
    name = wanted.partition("[")[0].strip()
    is_data = name in registry.sources or _looks_like_path(wanted, name)
    if name not in registry.entries["task"] and is_data:
        path, sweeps = _path_and_values(wanted, registry.sources)
        return [task for values in sweeps for task in _claimed(registry, path, profile, values)]
    spec = registry.find("task", parse(wanted)[0].name)
    return [
        _settle(spec, "task", values, profile, registry.sources)
        for each in parse(wanted)
        for values in _each_in_folder(spec, each.values, registry.sources)
    ]


def distinguished(tasks: Sequence[Choice]) -> list[Choice]:
    """Files in several folders that would give one label get as much of their paths as tells."""
    found = list(tasks)
    for places in groupby(lambda index: tasks[index].label, range(len(tasks))).values():
        paths = [{name: path.absolute() for name, path in tasks[i].paths().items()} for i in places]
        for name in paths[0] if tasks[places[0]].registered else ():
            if len(distinct := {own.get(name, Path()) for own in paths}) < 2:
                continue
            depth = next(
                n for n in count(2) if len({p.parts[-n:] for p in distinct}) == len(distinct)
            )
            for index, own in zip(places, paths, strict=True):
                (selector,) = parse(found[index].label)
                longer = {name: "/".join(own[name].parts[-depth:])}
                shown = {key: str(value) for key, value in selector.values.items()} | longer
                found[index] = replace(found[index], label=render(selector.name, shown))
    return found


def select_methods(registry: Registry, wanted: object, profile: str) -> list[Choice]:
    if not isinstance(wanted, str):
        return [_from_object("method", wanted, profile)]
    if wanted.strip() == "all":
        return [Choice(registry.find("method", s.name), s.name) for s in registry.specs("method")]
    choices = []
    for selector in parse(wanted):
        spec = registry.find("method", selector.name)
        settled = selector.values and _settle(spec, "method", selector.values, profile)
        choices.append(settled or Choice(spec, spec.name))
    return choices


def recorded(task: Choice) -> list[Choice]:
    spec = replace(RECORDED, kind=task.spec.kind)
    return [
        Choice(spec, render(spec.name, {"name": name}), Recorded(name))
        for name in (task.instance.recorded() if has(task.instance, HasRecorded) else ())
    ]


def _settle(
    spec: Spec, role: str, values: Mapping[str, object], profile: str, data: Container[str] = ()
) -> Choice:
    """A path among the values may start with the name of a set in `data`."""
    try:
        cls = target(spec)
        read = {p.name: p.read(values[p.name]) for p in parameters(cls) if p.name in values}
        paths = {name: located(x, data) for name, x in read.items() if isinstance(x, Path)}
        instance = build(cls, {**values, **paths}, profile)
    except ValueError as error:
        raise InputError(f"{role} {spec.name}: {error}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"{role} {spec.name} cannot be loaded: {describe(error)}") from None
    return _labelled(spec, role, instance, profile, registered=True)


def _adopted(registry: Registry, wanted: object) -> object:
    if has(type(wanted), Task) or isinstance(wanted, type):
        return wanted
    offers = (spec.adopts(wanted) for spec in registry.specs("task") if spec.adopts)
    return next((task for task in offers if task is not None), wanted)


def _from_object(role: str, instance: object, profile: str) -> Choice:
    if isinstance(instance, type):
        instance = build(instance, {}, profile)
    cls = type(instance)
    kind = getattr(instance, "kind", "") if role == "task" else ""
    if role == "task" and not (kind and has(instance, Task)):
        raise InputError(f"the task object {cls.__name__} needs a `kind` and a `load` method")
    for parameter in parameters(cls):
        parameter.read(getattr(instance, parameter.name))
    spec = Spec(name=cls.__name__, target=cls, kind=kind)
    return _labelled(spec, role, instance, profile, registered=False)


def _labelled(spec: Spec, role: str, instance: Any, profile: str, *, registered: bool) -> Choice:
    shown = labelled(instance, profile, always=role == "task")
    values = {
        parameter.name: show(getattr(instance, parameter.name))
        for parameter in parameters(type(instance))
    }
    return Choice(spec, render(spec.name, shown), instance, values, registered)


def _looks_like_path(text: str, name: str) -> bool:
    return any(mark in name for mark in "/\\.") or os.path.lexists(text) or Path(name).is_dir()


def _path_and_values(text: str, data: Container[str]) -> tuple[Path, list[Mapping[str, object]]]:
    """PATH, or PATH[key=value,...]. A name may hold brackets of its own."""
    if text.endswith("]") and not _exists(text, data):
        for end in (found.start() for found in re.finditer(r"\[", text)):
            if text[:end] in data or _exists(text[:end], data):
                return as_path(text[:end]), [each.values for each in parse(f"path{text[end:]}")]
    return as_path(text), [{}]


def _exists(text: str, data: Container[str]) -> bool:
    try:
        return os.path.exists(located(as_path(text), data))  # noqa: PTH110, as below
    except InputError:
        return False


def _each_in_folder(
    spec: Spec, values: Mapping[str, object], data: Container[str]
) -> list[Mapping[str, object]]:
    """A parameter that names a folder stands for each of the task's files that it holds."""
    for name, value in values.items() if spec.claims else ():
        if spec.claims and isinstance(value, str) and value and _exists(value, data):
            if not (folder := located(as_path(value), data)).is_dir():
                continue
            with suppress(Exception, SystemExit):  # `_settle` says what is wrong with the task
                hints = {each.name: each.hint for each in parameters(target(spec))}
                if Path in (hints[name], *typing.get_args(hints[name])):  # noqa: SIM102
                    if found := [own for own in spec.claims(folder) if name in own]:
                        return [{**own, **values, name: own[name]} for own in found]
    return [values]


def _claimed(
    registry: Registry, path: Path, profile: str, given: Mapping[str, object] = {}
) -> list[Choice]:
    path = located(path, registry.sources)
    if not os.path.exists(path):  # noqa: PTH110, since Path.exists raises on an overlong name
        raise InputError(f"there is no file or folder {path}")
    readers = [spec for spec in registry.specs("task") if spec.claims]
    choices = [
        _settle(spec, "task", {**values, **given}, profile, registry.sources)
        for spec in readers
        if spec.claims
        for values in spec.claims(path)
    ]
    if not choices:
        formats = "".join(f"\n  {spec.name}: {spec.summary}" for spec in readers)
        raise InputError(f"no task recognises {path}. These read files:{formats}")
    return choices
