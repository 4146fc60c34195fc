"""Digests of the code that a cell can run: the modules that its imports lead to.

Nothing is imported to find them. Every import statement counts, inside functions too, and where
the source does not show what it imports, its whole package counts.
"""

import ast
import functools
import hashlib
import importlib.util
import json
import site
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

import platformdirs

from qembench._contract.errors import InputError
from qembench._contract.files import write_whole
from qembench._planning import fingerprint

DRIVER = ("qembench._running.local_worker", "qembench._running.worker_process")
# `import qembench` loads the ways in, and a worker calls none of them.
_WAYS_IN = ("qembench._api", "qembench._results")
_HOOKS = {"qembench_tasks", "qembench_methods", "qembench_kinds", "qembench_data"}
_NEVER = {"TYPE_CHECKING", "typing.TYPE_CHECKING"}
_DYNAMIC = {"import_module", "__import__", "spec_from_file_location", "load_stub", "exec"}


@dataclass(frozen=True)
class Code:
    """The code of one cell.

    Attributes:
        roots: The modules that it starts from.
        plugins: Top-level packages to follow imports into, wherever they are installed. Any other
            installed package is a library, which counts by its version.
        inert: Modules to leave out, with all that is below them.
        hooks: Whether plugin hooks count. They run only in planning, unless they make a class.
    """

    roots: tuple[str, ...]
    plugins: frozenset[str] = frozenset()
    inert: tuple[str, ...] = ()
    hooks: bool = False


class _Module(NamedTuple):
    digest: str
    imports: Sequence[str] = ()


class Reader:
    """Looks at each file once, so make a new one to see later edits."""

    def __init__(self) -> None:
        self.digests = functools.cache(self._digests)
        self._places = functools.cache(self._find)
        self._module = functools.cache(self._read)
        self._data = functools.cache(self._data_files)

    def _digests(self, code: Code) -> dict[str, str]:
        """By top-level package."""
        parts: dict[str, list[object]] = {}
        for name, digest in sorted(self.closure(code).items()):
            parts.setdefault(name.partition(".")[0], []).append((name, digest))
        return {top: fingerprint.digest(own, self._data(top)) for top, own in parts.items()}

    def closure(self, code: Code) -> dict[str, str]:
        """The digest of each module."""
        ours = code.plugins | {root.partition(".")[0] for root in code.roots}
        inert = tuple(f"{name}." for name in (*code.inert, *_WAYS_IN))
        found: dict[str, str] = {}
        waiting, seen = list(code.roots), {""}
        while waiting:
            if (name := waiting.pop()) in seen or f"{name}.".startswith(inert):
                continue
            seen.add(name)
            top = name.partition(".")[0]
            if (top in ours or self._is_local(top)) and (module := self._module(name, code.hooks)):
                found[name] = module.digest
                waiting += [name.rpartition(".")[0], *module.imports]
        return found

    def _find(self, name: str) -> tuple[Path | None, list[Path]]:
        """A module's file and, if it is a package, its folders."""
        parent, _, last = name.rpartition(".")
        try:
            if parent:
                spec = PathFinder.find_spec(last, [*map(str, self._places(parent)[1])])
            else:
                spec = importlib.util.find_spec(name)
        except (ImportError, ValueError):
            spec = None
        if spec is None:
            return None, []
        file = Path(spec.origin) if spec.has_location and spec.origin else None
        return file, [*map(Path, spec.submodule_search_locations or ())]

    def _is_local(self, top: str) -> bool:
        """Such as a helper beside a plugin, which has no version to go by."""
        if top in sys.stdlib_module_names:
            return False
        file, folders = self._places(top)
        libraries = {Path(folder).name for folder in site.getsitepackages()} | {"site-packages"}
        return any(libraries.isdisjoint(place.parts) for place in ([file] if file else folders))

    def _read(self, name: str, hooks: bool) -> _Module | None:
        file, folders = self._places(name)
        if file is None:
            return _Module("") if folders else None
        try:
            package = name if folders else name.rpartition(".")[0]
            digest, imports, dynamic = _remembered(file.read_bytes(), package, hooks)
        except (OSError, SyntaxError, ValueError, ImportError):  # compiled, or broken
            digest, imports, dynamic = fingerprint.content([file]), (), True
        if dynamic and (top := name.partition(".")[0]) != "qembench":  # which loads only the roots
            imports = (*imports, *self._modules_of(top))
        return _Module(digest, imports)

    def _modules_of(self, top: str) -> Iterator[str]:
        for folder in self._places(top)[1]:
            for file in folder.rglob("*.py"):
                parts = file.relative_to(folder).with_suffix("").parts
                yield ".".join([top, *parts]).removesuffix(".__init__")

    def _data_files(self, top: str) -> list[tuple[str, str]]:
        """Any module may read them. Those of the harness are templates."""
        return [
            (file.relative_to(folder).as_posix(), fingerprint.content([file]))
            for folder in (self._places(top)[1] if top != "qembench" else ())
            for file in fingerprint.files(folder)
            if file.suffix != ".py"
        ]


@functools.lru_cache(maxsize=1024)
def _remembered(source: bytes, package: str, hooks: bool) -> tuple[str, Sequence[str], bool]:
    """Parsing would be half of a run's start-up, so it is kept, by all that it depends on."""
    name = fingerprint.digest(hashlib.sha256(source).hexdigest(), package, hooks, _parser())
    path = platformdirs.user_cache_path("qembench-parsed") / f"{name}.json"
    with suppress(OSError, ValueError, TypeError):
        digest, imports, dynamic = json.loads(path.read_bytes())
        return digest, imports, dynamic
    found = _parse(source, package, hooks)
    with suppress(InputError):
        write_whole(path, json.dumps(found).encode())
    return found


@functools.cache
def _parser() -> tuple[str, str]:
    return sys.version, fingerprint.content([Path(__file__)])


def _parse(source: bytes, package: str, hooks: bool) -> tuple[str, Sequence[str], bool]:
    """The digest, the modules that it may import, and whether it may import others too."""
    tree = ast.parse(source)
    imports, dynamic = [], False
    waiting: list[ast.AST] = [tree]
    while waiting:
        node = waiting.pop()
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [s for s in body if _runs(s, node, b"__doc__" in source, hooks)]
        waiting += ast.iter_child_nodes(node)
        match node:
            case ast.Import(names):
                imports += [alias.name for alias in names]
            case ast.ImportFrom(module, names, level):
                base = importlib.util.resolve_name("." * level + (module or ""), package)
                imports += [base, *(f"{base}.{alias.name}" for alias in names)]
                dynamic |= names[0].name == "*" or any(a.name in _DYNAMIC for a in names)
            case ast.Name(name) | ast.Attribute(attr=name):
                dynamic |= name in _DYNAMIC
    dump = ast.dump(tree).replace(", type_params=[]", "")  # as Python 3.11 writes it
    return fingerprint.digest(dump), tuple(imports), dynamic


def _runs(statement: ast.stmt, parent: ast.AST, docstrings: bool, hooks: bool) -> bool:
    match statement:
        case ast.Expr(ast.Constant(str())):
            return docstrings
        case ast.FunctionDef(name=name) if name in _HOOKS:
            return hooks
    return not (isinstance(parent, ast.If) and ast.unparse(parent.test) in _NEVER)
