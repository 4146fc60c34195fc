"""Finds plugins, and through them tasks, methods, kinds and data sets."""

import importlib
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata

import pluggy

from qembench._contract import hooks
from qembench._contract.base_kind import BaseKind, with_defaults
from qembench._contract.errors import InputError, Skip, describe, unknown
from qembench._contract.sources import DataSource
from qembench._contract.specs import Spec
from qembench._planning import fingerprint

_log = logging.getLogger("qembench")
ROLES = ("task", "method", "kind")
_DATA = "data set"


@dataclass(frozen=True)
class Entry:
    """A description, and the plugin that gave it."""

    spec: Spec
    plugin: str


@dataclass(frozen=True)
class Registry:
    entries: Mapping[str, Mapping[str, Entry]]
    clashes: Mapping[tuple[str, str], str]
    sources: Mapping[str, DataSource]

    def specs(self, role: str) -> list[Spec]:
        return [entry.spec for entry in self.entries[role].values()]

    def find(self, role: str, name: str) -> Spec:
        if (role, name) in self.clashes:
            raise InputError(self.clashes[role, name])
        if name not in self.entries[role]:
            raise unknown(role, name, self.entries[role])
        return self.entries[role][name].spec

    def kind(self, name: str) -> BaseKind:
        """Return a new instance of the kind that has this name."""
        return load_kind(self.find("kind", name))

    def source(self, name: str) -> DataSource:
        if (_DATA, name) in self.clashes:
            raise InputError(self.clashes[_DATA, name])
        if name not in self.sources:
            raise unknown(_DATA, name, self.sources)
        return self.sources[name]


def discover() -> Registry:
    """Load every entry point on its own, so that a broken plugin costs only itself."""
    entries: dict[str, dict[str, Entry]] = {role: {} for role in ROLES}
    sources: dict[str, DataSource] = {}
    owners: dict[tuple[str, str], str] = {}
    clashes = {}
    for point in sorted(metadata.entry_points(group="qembench"), key=lambda point: point.name):
        plugin = f"{point.dist.name}:{point.name}" if point.dist else point.name
        try:
            offered = _ask(point.load())
        except (Exception, SystemExit) as error:
            _log.warning("plugin %s is broken and was left out: %s", plugin, describe(error))
            continue
        for role, spec in offered:
            if other := owners.get((role, spec.name)):
                clashes[role, spec.name] = (
                    f"plugins {other} and {plugin} both claim the {role} name "
                    f"{spec.name!r}; uninstall one or rename its {role}"
                )
                continue
            owners[role, spec.name] = plugin
            if isinstance(spec, DataSource):
                sources[spec.name] = spec
            else:
                entries[role][spec.name] = Entry(spec, plugin)
    return Registry(entries, clashes, sources)


def _ask(plugin: object) -> list[tuple[str, Spec | DataSource]]:
    manager = pluggy.PluginManager("qembench")
    manager.add_hookspecs(hooks)
    manager.register(plugin)
    manager.check_pending()
    offered = [
        (role, spec)
        for role in ROLES
        for specs in getattr(manager.hook, f"qembench_{role}s")()
        for spec in specs
    ]
    for role, spec in offered:
        if not isinstance(spec, Spec):
            raise TypeError(f"qembench_{role}s must return qembench.Spec objects, not {spec!r}")
        if role != "kind" and not spec.kind:
            raise TypeError(f"the Spec of the {role} {spec.name!r} names no kind")
    sources = [source for own in manager.hook.qembench_data() for source in own]
    for source in sources:
        if not isinstance(source, DataSource):
            raise TypeError(f"qembench_data must return qembench.DataSource objects: {source!r}")
    return [*offered, *((_DATA, source) for source in sources)]


def target(spec: Spec) -> type:
    if not isinstance(spec.target, str):
        return spec.target
    module, _, name = spec.target.partition(":")
    return getattr(importlib.import_module(module), name)


def load_kind(spec: Spec) -> BaseKind:
    """Import and create a kind, with the defaults of `BaseKind` for all that it leaves out."""
    return with_defaults(target(spec)())


def require_libraries(*specs: Spec) -> None:
    for spec in specs:
        if missing := [name for name in spec.libraries if fingerprint.version(name) is None]:
            command = spec.install or f"pip install {' '.join(missing)}"
            raise Skip(f"needs {', '.join(missing)}: {command}")


def module_of(spec: Spec) -> str:
    return spec.target.partition(":")[0] if isinstance(spec.target, str) else spec.target.__module__
