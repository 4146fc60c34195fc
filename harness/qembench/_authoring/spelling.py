"""Finds misspelt hooks. Hooks are optional, so the harness would ignore these in silence."""

import dataclasses
import difflib
import inspect
import re
from collections.abc import Iterator, Sequence, Set
from contextlib import suppress

from qembench._contract.base_kind import KIND_MEMBERS, is_defined, with_defaults
from qembench._contract.checks import Breach, Check
from qembench._contract.specs import Task
from qembench.abilities import BY_ROLE, members

_MIN_SIMILARITY = 0.8  # by difflib's ratio
_ADVICE = "Rename it, or start its name with _ if it is no hook. docs/plugins.md lists the hooks."


def spelling_check(role: str, classes: Sequence[type], kind: object) -> Check:
    """Make the check of the member names of "task" or "method" classes, and of their kind's."""

    def test(trial: object) -> None:
        problems = [*_misspelt(type(kind), KIND_MEMBERS)]
        for cls in classes:
            problems += _misspelt(cls, _hook_names(role, kind))
        if problems:
            raise Breach("; ".join(dict.fromkeys(problems)))

    return Check("hook names", test, _ADVICE)


def _hook_names(role: str, kind: object) -> set[str]:
    protocols = list(BY_ROLE[role])
    if role == "task":
        protocols.append(Task)
    else:
        protocols += with_defaults(kind).method_abilities
    return {name for protocol in protocols for name in members(protocol)}


def _misspelt(cls: type, hooks: Set[str]) -> Iterator[str]:
    """Describe each public member that nothing uses and that resembles a hook the class lacks."""
    missing_hooks = [hook for hook in hooks if not is_defined(cls, hook)]
    candidates = {name for name in dir(cls) if not name.startswith("_")} - hooks
    if dataclasses.is_dataclass(cls):
        candidates -= {parameter.name for parameter in dataclasses.fields(cls)}
    for name in sorted(candidates):
        similar = difflib.get_close_matches(name.lower(), missing_hooks, 1, _MIN_SIMILARITY)
        if similar and not _is_used(cls, name):
            yield f"{cls.__name__}.{name} is never called; did you mean {similar[0]}?"


def _is_used(cls: type, name: str) -> bool:
    """Say whether the class's own source refers to the member, which makes it a helper."""
    for base in cls.__mro__:
        with suppress(OSError, TypeError):  # the source of a built-in class is not available
            if re.search(rf"\.{name}\b", inspect.getsource(base)):
                return True
    return False
