"""Says which code and which libraries a cell's key covers.

The key covers all that can change the cell's numbers, and nothing else. So it covers the modules
that the imports of `qembench._evaluation`, the kind, the task and the method lead to, except for
those listed here and those that a `Spec` lists as `ignored_modules`.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from qembench._contract.specs import Spec
from qembench._planning import fingerprint
from qembench._planning.choice import Choice
from qembench._planning.code import Code, Reader
from qembench._planning.registry import ROLES, Registry, module_of

_EVALUATION_MODULES = (
    "qembench._evaluation.chunked_result",
    "qembench._evaluation.environment",
    "qembench._evaluation.evaluator",
)
# Imports lead to these, but they cannot change a number.
_IGNORED_MODULES = (
    # Declarations for reports, checks, plugin hooks, downloads and output files.
    "qembench._contract.checks",
    "qembench._contract.hooks",
    "qembench._contract.kind_protocols",
    "qembench._contract.locks",
    "qembench._contract.output_types",
    "qembench._contract.outputs",
    "qembench._contract.plots",
    "qembench._contract.sources",
    # Rewords messages.
    "qembench._evaluation.privacy",
    # These choose the class and the parameters, and the key covers what they chose.
    "qembench._planning.cells",
    "qembench._planning.registry",
    # `import qembench` loads these for its public names, and a worker calls none of them.
    "qembench._api",
    "qembench._models.model",
    "qembench._results",
)


@dataclass(frozen=True)
class CodeIdentity:
    """The code and libraries that a cell, or a task alone, depends on.

    Attributes:
        code: Where the search for its modules starts, and what it leaves out.
        sources: The digest of those modules, by top-level package.
        versions: The installed version of each library, or None if it is missing.
        signature: A digest of `sources` and of the classes that are run. A row stores it, so that
            the row can be found stale without its task's data.
    """

    code: Code
    sources: Mapping[str, str]
    versions: Mapping[str, str | None]
    signature: str

    @functools.cached_property
    def digest(self) -> str:
        """A digest of both the code and the versions."""
        return fingerprint.digest(self.signature, self.versions)


class CodeIdentifier:
    """Makes `CodeIdentity` objects. It reads each file once, so a new one sees later edits."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._reader = Reader()
        self._version = functools.cache(fingerprint.version)
        self._identities: dict[object, CodeIdentity] = {}

    def identify(self, task: Choice, *methods: Choice) -> CodeIdentity:
        """Identify a task with its kind and any methods. A script's objects add no code."""
        choices = (task, *methods)
        # Parameters play no part, so all the points of a sweep share one identity.
        names = (task.spec.kind, *((choice.spec.name, choice.registered) for choice in choices))
        if names not in self._identities:
            self._identities[names] = self._identify(task.spec.kind, choices)
        return self._identities[names]

    def _identify(self, kind_name: str, choices: Sequence[Choice]) -> CodeIdentity:
        kind = self._registry.find("kind", kind_name)
        libraries = libraries_of([kind, *(choice.spec for choice in choices)])
        installed = [kind, *(choice.spec for choice in choices if choice.registered)]
        code = code_of(self._registry, installed)
        sources = self._reader.digests(code)
        versions = {library: self._version(library) for library in libraries}
        return CodeIdentity(code, sources, versions, signature(installed, sources))

    def task_digest(self, task: Choice) -> str | None:
        """Return the digest under which a task's `cached_bytes` are stored.

        A task object from a script has none, since its code may have changed unseen.
        """
        return self.identify(task).digest if task.registered else None


def task_code_digest(registry: Registry, task: Choice) -> str | None:
    """Return `CodeIdentifier.task_digest` for a single task."""
    return CodeIdentifier(registry).task_digest(task)


def libraries_of(specs: Iterable[Spec]) -> list[str]:
    """Return the distributions whose versions count for a cell with these specs."""
    return sorted({"qembench", "numpy"}.union(*(spec.libraries for spec in specs)))


def signature(specs: Iterable[Spec], sources: Mapping[str, str]) -> str:
    """Return a short digest of the specs' classes and versions, and of their source code."""
    return fingerprint.digest([(_address(spec), spec.version) for spec in specs], sources)[:16]


def code_of(registry: Registry, specs: Sequence[Spec]) -> Code:
    """Describe the code that a cell with this kind, task and method can run."""
    all_specs = (spec for role in ROLES for spec in registry.specs(role))
    ignored = (name for spec in specs for name in (*spec.ignored_modules, *spec.inert))
    return Code(
        roots=(*_EVALUATION_MODULES, *map(module_of, specs)),
        plugins=frozenset(module_of(spec).partition(".")[0] for spec in all_specs),
        ignored=(*_IGNORED_MODULES, *ignored),
        counts_hooks=any("<locals>" in _address(spec) for spec in specs),
    )


def _address(spec: Spec) -> str:
    """Return where a spec's class lives, as "module:Class"."""
    if isinstance(spec.target, str):
        return spec.target
    return f"{spec.target.__module__}:{spec.target.__qualname__}"
