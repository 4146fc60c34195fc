"""Tells whether the installed code is that which made a row. It needs no task's data."""

import functools

from qembench._contract.row import Row
from qembench._contract.specs import Spec
from qembench._planning import fingerprint
from qembench._planning.cells import code_of, libraries_of, signature
from qembench._planning.code import Reader
from qembench._planning.registry import Registry
from qembench._planning.selection import RECORDED


class Inspector:
    def __init__(self, registry: Registry) -> None:
        self._registry, self._reader = registry, Reader()
        self._version = functools.cache(fingerprint.version)

    def specs(self, row: Row) -> list[Spec] | None:
        """Of its kind, task and method. None unless all are installed."""
        names = row.provenance["kind"], row.provenance["task_name"], row.method.partition("[")[0]
        specs = []
        for role, name in zip(("kind", "task", "method"), names, strict=True):
            if entry := self._registry.entries[role].get(name):
                specs.append(entry.spec)
            elif (role, name) == ("method", RECORDED.name):
                specs.append(RECORDED)
            else:
                return None
        return specs

    def why_stale(self, row: Row) -> str | None:
        """None if it is current, or if its plugin is absent. An absent library does not count."""
        if not (specs := self.specs(row)):
            return None
        sources = self._reader.digests(code_of(self._registry, specs))
        if "code" not in row.provenance:
            return "no record of the code"
        if row.provenance["code"] != signature(specs, sources):
            return "the code has changed"
        for library in libraries_of(specs):
            then, now = row.provenance["versions"].get(library), self._version(library)
            if now and then != now:
                return f"{library} was {then or 'absent'}, and is {now}"
        return None
