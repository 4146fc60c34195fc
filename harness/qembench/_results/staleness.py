"""Finds the rows that are stale: made by other code or libraries than those now installed.

This needs no task's data, and so it does not see a change to a task's input files.
"""

import functools

from qembench._contract.row import Row
from qembench._contract.specs import Spec
from qembench._planning import fingerprint
from qembench._planning.code import Reader
from qembench._planning.keys import code_of, libraries_of, signature
from qembench._planning.registry import Registry
from qembench._planning.selection import RECORDED
from qembench._planning.selector import names_in


class StalenessChecker:
    """Compares rows with what is installed. It reads each module and each version only once."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._reader = Reader()
        self._installed_version = functools.cache(fingerprint.version)

    def specs(self, row: Row) -> list[Spec] | None:
        """Return the specs of a row's kind, task and methods, or None if one is not installed."""
        names = [("kind", row.provenance["kind"]), ("task", row.provenance["task_name"])]
        names += [
            ("method", name) for name in names_in(row.method, self._registry.entries["method"])
        ]
        specs = []
        for role, name in names:
            if entry := self._registry.entries[role].get(name):
                specs.append(entry.spec)
            elif role == "method" and name == RECORDED.name:
                specs.append(RECORDED)
            else:
                return None
        return specs

    def why_stale(self, row: Row) -> str | None:
        """Say why a row is stale, or return None if it is current or its plugin is absent.

        A library that is not installed now does not make a row stale.
        """
        specs = self.specs(row)
        if not specs:
            return None
        if "code" not in row.provenance:
            return "no record of the code"
        sources = self._reader.digests(code_of(self._registry, specs))
        if row.provenance["code"] != signature(specs, sources):
            return "the code has changed"
        for library in libraries_of(specs):
            recorded = row.provenance["versions"].get(library)
            installed = self._installed_version(library)
            if installed and recorded != installed:
                return f"{library} was {recorded or 'absent'}, and is {installed}"
        return None
