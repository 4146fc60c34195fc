"""Turns what the user asked for into tasks and methods with canonical labels."""

import copy
import os
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qembench._contract.errors import InputError, describe
from qembench._contract.parameters import as_path, build, labelled, parameters, show
from qembench._contract.specs import Recorded, Spec, Task
from qembench._data.places import located
from qembench._planning.registry import Registry, target
from qembench._planning.selector import parse, render
from qembench.abilities import HasRecorded, ReadsFiles, has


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
        return _claimed(registry, as_path(wanted), profile)
    return [
        _settle(registry.find("task", each.name), "task", each.values, profile, registry.sources)
        for each in parse(wanted)
    ]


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
    spec = Spec(name="recorded", target=Recorded, kind=task.spec.kind)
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
    return any(mark in name for mark in "/\\.") or os.path.lexists(text)


def _claimed(registry: Registry, path: Path, profile: str) -> list[Choice]:
    path = located(path, registry.sources)
    if not os.path.exists(path):  # noqa: PTH110, since Path.exists raises on an overlong name
        raise InputError(f"there is no file or folder {path}")
    readers = [spec for spec in registry.specs("task") if spec.claims]
    choices = [
        _settle(spec, "task", values, profile)
        for spec in readers
        if spec.claims
        for values in spec.claims(path)
    ]
    if not choices:
        formats = "".join(f"\n  {spec.name}: {spec.summary}" for spec in readers)
        raise InputError(f"no task recognises {path}. These read files:{formats}")
    return choices
