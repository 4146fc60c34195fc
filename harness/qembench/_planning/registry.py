"""Finds the installed plugins, and through them the tasks, methods, kinds and data sets."""

import importlib
import logging
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import metadata
from itertools import chain

import pluggy

from qembench._contract import hooks
from qembench._contract.base_kind import BaseKind, with_defaults
from qembench._contract.errors import InputError, Skip, describe, unknown
from qembench._contract.sources import DataSource
from qembench._contract.specs import Spec
from qembench._planning import fingerprint

_log = logging.getLogger("qembench")
ROLES = ("task", "method", "kind")
"""What a `Spec` can describe."""
_DATA_SET = "data set"
_OFFERED_ROLES = (*ROLES, "command")  # A command has a `Spec` too, but is no part of any cell.


@dataclass(frozen=True)
class Entry:
    """A spec, and the name of the plugin that offered it."""

    spec: Spec
    plugin: str


@dataclass(frozen=True)
class Registry:
    """All that the installed plugins offer.

    Attributes:
        entries: By role, and then by name.
        clashes: The error message for each role and name that two plugins claim.
        sources: The data sets that can be downloaded, by name.
    """

    entries: Mapping[str, Mapping[str, Entry]]
    clashes: Mapping[tuple[str, str], str]
    sources: Mapping[str, DataSource]

    def specs(self, role: str) -> list[Spec]:
        """Return the specs of all tasks, methods or kinds, in the order that plugins list them."""
        return [entry.spec for entry in self.entries[role].values()]

    def find(self, role: str, name: str) -> Spec:
        """Return a spec by its name. Raise `InputError` if no plugin, or more than one, has it."""
        if (role, name) in self.clashes:
            raise InputError(self.clashes[role, name])
        if name not in self.entries[role]:
            raise unknown(role, name, self.entries[role])
        return self.entries[role][name].spec

    def kind(self, name: str) -> BaseKind:
        """Return a new instance of the kind that has this name."""
        return load_kind(self.find("kind", name))

    def stack_class(self, kind: str) -> type:
        """Return the class that joins a kind's methods. Raise `InputError` if it has none."""
        spec = self.find("kind", kind)
        if spec.stack is None:
            raise InputError(f"{kind} methods cannot be joined by +, since that kind has no stacks")
        return target(replace(spec, target=spec.stack))

    def method_spec(self, cls: type) -> Spec | None:
        """Return the spec that registers a class as a method, if any does. Nothing is imported."""
        for spec in self.specs("method"):
            if module_of(spec) in sys.modules:
                with suppress(AttributeError, ImportError):  # a broken plugin registers nothing
                    other = target(spec)
                    if (other.__module__, other.__qualname__) == (cls.__module__, cls.__qualname__):
                        return spec
        return None

    def source(self, name: str) -> DataSource:
        """Return a data set by its name, with the same errors as `find`."""
        if (_DATA_SET, name) in self.clashes:
            raise InputError(self.clashes[_DATA_SET, name])
        if name not in self.sources:
            raise unknown(_DATA_SET, name, self.sources)
        return self.sources[name]


def discover() -> Registry:
    """Load every plugin. Each is loaded on its own, so a broken one does not affect the rest."""
    entries: dict[str, dict[str, Entry]] = {role: {} for role in _OFFERED_ROLES}
    sources: dict[str, DataSource] = {}
    owners: dict[tuple[str, str], str] = {}
    clashes = {}
    for point in sorted(metadata.entry_points(group="qembench"), key=lambda point: point.name):
        plugin = f"{point.dist.name}:{point.name}" if point.dist else point.name
        try:
            offers = _call_hooks(point.load())
        except (Exception, SystemExit) as error:
            _log.warning("plugin %s is broken and was left out: %s", plugin, describe(error))
            continue
        for role, spec in offers:
            if owner := owners.get((role, spec.name)):
                clashes[role, spec.name] = (
                    f"plugins {owner} and {plugin} both claim the {role} name "
                    f"{spec.name!r}; uninstall one or rename its {role}"
                )
                continue
            owners[role, spec.name] = plugin
            if isinstance(spec, DataSource):
                sources[spec.name] = spec
            else:
                entries[role][spec.name] = Entry(spec, plugin)
    return Registry(entries, clashes, sources)


def _call_hooks(plugin: object) -> list[tuple[str, Spec | DataSource]]:
    """Return all that one plugin offers, each with its role, and check the types."""
    manager = pluggy.PluginManager("qembench")
    manager.add_hookspecs(hooks)
    manager.register(plugin)
    manager.check_pending()  # refuses a hook whose name is misspelt

    offers: list[tuple[str, Spec | DataSource]] = []
    for role in _OFFERED_ROLES:
        for spec in chain.from_iterable(getattr(manager.hook, f"qembench_{role}s")()):
            if not isinstance(spec, Spec):
                raise TypeError(f"qembench_{role}s must return qembench.Spec objects, not {spec!r}")
            if role in ("task", "method") and not spec.kind:
                raise TypeError(f"the Spec of the {role} {spec.name!r} names no kind")
            offers.append((role, spec))
    for source in chain.from_iterable(manager.hook.qembench_data()):
        if not isinstance(source, DataSource):
            raise TypeError(f"qembench_data must return qembench.DataSource objects: {source!r}")
        offers.append((_DATA_SET, source))
    return offers


def target(spec: Spec) -> type:
    """Import and return the class that a spec describes."""
    if not isinstance(spec.target, str):
        return spec.target
    module, _, name = spec.target.partition(":")
    return getattr(importlib.import_module(module), name)


def module_of(spec: Spec) -> str:
    """Return the name of the module that holds a spec's class, without importing it."""
    return spec.target.partition(":")[0] if isinstance(spec.target, str) else spec.target.__module__


def load_kind(spec: Spec) -> BaseKind:
    """Import and create a kind, with the defaults of `BaseKind` for all that it leaves out."""
    return with_defaults(target(spec)())


def require_libraries(*specs: Spec) -> None:
    """Raise `Skip`, with the command that installs them, if any spec's libraries are missing."""
    for spec in specs:
        if missing := [name for name in spec.libraries if fingerprint.version(name) is None]:
            command = spec.install or f"pip install {' '.join(missing)}"
            raise Skip(f"needs {', '.join(missing)}: {command}")
