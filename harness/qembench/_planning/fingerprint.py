"""Digests of everything that a result depends on."""

import hashlib
import importlib.util
import json
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from qembench._contract.errors import InputError

_INERT = ("__pycache__", "_cli", "_report", "_authoring")  # no result depends on these


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def derive_seed(*parts: object) -> int:
    """A 32-bit seed that depends on `parts` alone, on any machine."""
    return int(digest(*parts)[:8], 16)


def content(paths: Iterable[Path]) -> str:
    """Covers files by their bytes, and folders by their files' bytes and relative names."""
    parts: list[object] = []
    for path in paths:
        try:
            if path.is_dir():
                parts += [(f.relative_to(path).as_posix(), _bytes(f)) for f in files(path)]
            else:
                parts.append(_bytes(path))
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    return digest(parts)


def source(module: str) -> str:
    """Covers the whole top-level package of `module`, without importing it."""
    try:
        spec = importlib.util.find_spec(module.partition(".")[0])
    except ValueError:
        spec = None
    if spec is None:
        return ""
    places: Iterable[Any] = spec.submodule_search_locations or [spec.has_location and spec.origin]
    if spec.name == "qembench":
        return content(
            sorted(p for p in Path(__file__).parents[1].glob("[!.]*") if p.name not in _INERT)
        )
    return content(Path(place) for place in places if place)


def version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def files(folder: Path) -> list[Path]:
    """All under a folder, but for hidden and compiled ones."""
    return [
        file
        for file in sorted(folder.rglob("*"))
        if file.is_file()
        and not any(p == "__pycache__" or p[0] == "." for p in file.relative_to(folder).parts)
    ]


def _bytes(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
