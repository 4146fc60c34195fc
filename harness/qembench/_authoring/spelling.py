"""Finds members that were meant to be hooks. The harness would pass them over without a word."""

import dataclasses
import difflib
import inspect
import re
from collections.abc import Iterable
from contextlib import suppress

from qembench._contract.checks import Breach, Check
from qembench._contract.specs import Kind, Task
from qembench.abilities import BY_ROLE, HasMethodAbilities, has, members

_REQUIRED: dict[str, list[type]] = {"kind": [Kind], "task": [Task], "method": []}


def spelling_check(role: str, cls: type, kind: Kind) -> Check:
    def test(trial: object) -> None:
        found = [*_misspelt(type(kind), _hooks("kind", kind)), *_misspelt(cls, _hooks(role, kind))]
        if found:
            raise Breach("; ".join(dict.fromkeys(found)))

    mend = "Rename it, or start its name with _ if it is no hook. qembench.abilities has the hooks."
    return Check("hook names", test, mend)


def _hooks(role: str, kind: Kind) -> set[str]:
    own = kind.method_abilities if role == "method" and has(kind, HasMethodAbilities) else ()
    return {name for each in (*_REQUIRED[role], *BY_ROLE[role], *own) for name in members(each)}


def _misspelt(cls: type, hooks: set[str]) -> Iterable[str]:
    fields = {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    lacking = hooks - set(dir(cls))
    for name in sorted(set(dir(cls)) - hooks - fields):
        near = difflib.get_close_matches(name.lower(), lacking, 1, cutoff=0.8)
        if near and not name.startswith("_") and not _is_used(cls, name):
            yield f"{cls.__name__}.{name} is never called; did you mean {near[0]}?"


def _is_used(cls: type, name: str) -> bool:
    """A helper that the class calls itself may have any name."""
    for base in cls.__mro__:
        with suppress(OSError, TypeError):
            if re.search(rf"\.{name}\b", inspect.getsource(base)):
                return True
    return False
