"""Finds and digests the code that a cell can run: the modules that its imports lead to.

Nothing is imported to find them. Every import statement counts, those inside functions too. Where
a module's source does not show what it imports, its whole package counts.
"""

import functools
import importlib.util
import pkgutil
import site
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

from qembench._planning import fingerprint
from qembench._planning.source_summary import SourceSummary, summarise


@dataclass(frozen=True)
class Code:
    """Describes the code of one cell.

    Attributes:
        roots: The modules that the search starts from.
        plugins: Top-level packages to follow imports into, wherever they are installed. Any other
            installed package is a library, which counts only by its version.
        ignored: Modules to leave out, with their submodules and all that only they import.
        counts_hooks: Whether plugin hooks count. They run only during planning, so they count only
            if one of them defines a class that the cell uses.
    """

    roots: tuple[str, ...]
    plugins: frozenset[str] = frozenset()
    ignored: tuple[str, ...] = ()
    counts_hooks: bool = False


class _Location(NamedTuple):
    """A module's file, and its folders if it is a package. A namespace package has no file."""

    file: Path | None
    folders: list[Path]


class Reader:
    """Reads and digests source code. It looks at each file once, so a new one sees later edits."""

    def __init__(self) -> None:
        self.digests = functools.cache(self._digests)
        self._locate = functools.cache(self._locate_uncached)
        self._summary = functools.cache(self._summary_uncached)
        self._data_files = functools.cache(self._data_files_uncached)
        self._installed_in = functools.cache(_installed_in)

    def closure(self, code: Code) -> dict[str, str]:
        """Return the digest of each module that the code can run, by the module's name."""
        followed = code.plugins | {root.partition(".")[0] for root in code.roots}
        ignored_prefixes = tuple(f"{name}." for name in code.ignored)
        digests: dict[str, str] = {}
        unvisited, seen = list(code.roots), {""}
        while unvisited:
            name = unvisited.pop()
            if name in seen or f"{name}.".startswith(ignored_prefixes):
                continue
            seen.add(name)
            top_level = name.partition(".")[0]
            if top_level not in followed and not self._is_loose_code(top_level):
                continue
            if summary := self._summary(name, code.counts_hooks):
                digests[name] = summary.digest
                parent = name.rpartition(".")[0]
                unvisited += [parent, *summary.imports]
        return digests

    def _digests(self, code: Code) -> dict[str, str]:
        """Return a digest of the code's modules and data files, by top-level package."""
        modules_by_package: dict[str, list[tuple[str, str]]] = {}
        for name, digest in sorted(self.closure(code).items()):
            modules_by_package.setdefault(name.partition(".")[0], []).append((name, digest))
        return {
            package: fingerprint.digest(modules, self._data_files(package))
            for package, modules in modules_by_package.items()
        }

    def _locate_uncached(self, name: str) -> _Location:
        parent, _, last = name.rpartition(".")
        try:
            if parent:
                spec = PathFinder.find_spec(last, [*map(str, self._locate(parent).folders)])
            else:
                spec = importlib.util.find_spec(name)
        except (ImportError, ValueError):
            spec = None
        if spec is None:
            return _Location(None, [])
        file = Path(spec.origin) if spec.has_location and spec.origin else None
        return _Location(file, [*map(Path, spec.submodule_search_locations or ())])

    def _is_loose_code(self, top_level: str) -> bool:
        """Return whether a module has no version to go by, as a helper beside a plugin has none."""
        if top_level in sys.stdlib_module_names:
            return False
        file, folders = self._locate(top_level)
        paths = folders or ([file] if file else [])
        return not all(map(self._is_installed, paths))

    def _is_installed(self, path: Path) -> bool:
        """Return whether an installer put a top-level module's file or folder where it is."""
        site_folders = {Path(folder).name for folder in site.getsitepackages()} | {"site-packages"}
        if not site_folders.isdisjoint(path.parts):
            return True
        return path.name in self._installed_in(path.parent)  # as by `pip install --target`

    def _summary_uncached(self, name: str, counts_hooks: bool) -> SourceSummary | None:
        """Summarise a module, or return None if the name is not a module's."""
        if name.endswith(".*"):
            return self._star_import(name.removesuffix(".*"))
        file, folders = self._locate(name)
        if file is None:
            return SourceSummary("") if folders else None
        try:
            package = name if folders else name.rpartition(".")[0]
            summary = summarise(file.read_bytes(), package, counts_hooks)
        except (OSError, SyntaxError, ValueError, ImportError):  # it is compiled, or broken
            summary = SourceSummary(fingerprint.content([file]), has_dynamic_imports=True)
        top_level = name.partition(".")[0]
        # All that the harness imports by a computed name is among the roots already.
        if summary.has_dynamic_imports and top_level != "qembench":
            return summary._replace(imports=(*summary.imports, *self._all_modules(top_level)))
        return summary

    def _star_import(self, package: str) -> SourceSummary | None:
        """Summarise `from package import *`, which loads any submodule that `__all__` names."""
        if package.partition(".")[0] == "qembench":  # it imports all its public names itself
            return None
        folders = [str(folder) for folder in self._locate(package).folders]
        submodules = [f"{package}.{module.name}" for module in pkgutil.iter_modules(folders)]
        return SourceSummary("", submodules) if submodules else None

    def _all_modules(self, top_level: str) -> Iterator[str]:
        for folder in self._locate(top_level).folders:
            for file in folder.rglob("*.py"):
                parts = file.relative_to(folder).with_suffix("").parts
                yield ".".join([top_level, *parts]).removesuffix(".__init__")

    def _data_files_uncached(self, top_level: str) -> list[tuple[str, str]]:
        """Return the name and digest of a package's other files, which any module may read."""
        if top_level == "qembench":  # its own are the templates of reports
            return []
        return [
            (file.relative_to(folder).as_posix(), fingerprint.content([file]))
            for folder in self._locate(top_level).folders
            for file in fingerprint.files(folder)
            if file.suffix != ".py"
        ]


def _installed_in(folder: Path) -> set[str]:
    """Return the names of the files and folders that distributions have installed in a folder.

    An installer lists a distribution's files in its RECORD, one relative path to a line.
    """
    names = set()
    for record in folder.glob("*.dist-info/RECORD"):
        with suppress(OSError):
            for line in record.read_text(encoding="utf-8", errors="replace").splitlines():
                names.add(line.partition(",")[0].partition("/")[0])
    return names
