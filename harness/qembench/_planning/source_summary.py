"""Reduces a module's source to what a cache key needs: a digest of its code, and its imports."""

import ast
import functools
import hashlib
import importlib.util
import json
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import platformdirs

from qembench._contract.errors import InputError
from qembench._contract.files import write_whole
from qembench._planning import fingerprint

_HOOKS = {"qembench_tasks", "qembench_methods", "qembench_kinds", "qembench_data"}
_FALSE_AT_RUN_TIME = {"TYPE_CHECKING", "typing.TYPE_CHECKING"}
_DYNAMIC_IMPORTERS = {"import_module", "__import__", "spec_from_file_location", "load_stub", "exec"}


class SourceSummary(NamedTuple):
    """What a module's source says.

    Attributes:
        digest: Of its syntax tree, so comments, docstrings and layout do not count.
        imports: The names in its import statements, those inside functions too. Some of them name
            a module's attribute instead of a module, and `from a import *` gives "a.*".
        has_dynamic_imports: Whether it may import other modules too, as by a computed name.
    """

    digest: str
    imports: Sequence[str] = ()
    has_dynamic_imports: bool = False


@functools.lru_cache(maxsize=1024)
def summarise(source: bytes, package: str, counts_hooks: bool) -> SourceSummary:
    """Summarise a module. Parsing would be half of a run's start-up, so it is cached on disk.

    Args:
        package: The package that its relative imports start from.
        counts_hooks: Whether its plugin hooks count as code.
    """
    source_digest = hashlib.sha256(source).hexdigest()
    name = fingerprint.digest(source_digest, package, counts_hooks, _parser_version())
    path = platformdirs.user_cache_path("qembench-parsed") / f"{name}.json"
    with suppress(OSError, ValueError, TypeError):
        digest, imports, has_dynamic_imports = json.loads(path.read_bytes())
        return SourceSummary(digest, tuple(imports), has_dynamic_imports)
    summary = _parse(source, package, counts_hooks)
    with suppress(InputError):  # the home folder may be read-only
        write_whole(path, json.dumps(summary).encode())
    return summary


@functools.cache
def _parser_version() -> tuple[str, str]:
    return sys.version, fingerprint.content([Path(__file__)])


def _parse(source: bytes, package: str, counts_hooks: bool) -> SourceSummary:
    tree = ast.parse(source)
    counts_docstrings = b"__doc__" in source
    imports: list[str] = []
    is_dynamic = False
    unvisited: list[ast.AST] = [tree]
    while unvisited:
        node = unvisited.pop()
        body = getattr(node, "body", None)
        if isinstance(body, list):
            body[:] = [s for s in body if _counts(s, node, counts_docstrings, counts_hooks)]
        unvisited += ast.iter_child_nodes(node)
        match node:
            case ast.Import(aliases):
                imports += [alias.name for alias in aliases]
            case ast.ImportFrom(module, aliases, level):
                base = importlib.util.resolve_name("." * level + (module or ""), package)
                names = [alias.name for alias in aliases]
                imports += [base, *(f"{base}.{name}" for name in names)]
                if _DYNAMIC_IMPORTERS.intersection(names):
                    is_dynamic = True
            case ast.Name(name) | ast.Attribute(attr=name) if name in _DYNAMIC_IMPORTERS:
                is_dynamic = True
    dump = ast.dump(tree).replace(", type_params=[]", "")  # so Python 3.12 agrees with 3.11
    return SourceSummary(fingerprint.digest(dump), tuple(imports), is_dynamic)


def _counts(
    statement: ast.stmt, parent: ast.AST, counts_docstrings: bool, counts_hooks: bool
) -> bool:
    """Return whether a statement can affect what a worker computes."""
    match statement:
        case ast.Expr(ast.Constant(str())):
            return counts_docstrings
        case ast.FunctionDef(name=name) if name in _HOOKS:
            return counts_hooks
    return not (isinstance(parent, ast.If) and ast.unparse(parent.test) in _FALSE_AT_RUN_TIME)
