"""Digests of the values, files and libraries that a result depends on."""

import hashlib
import json
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from qembench._contract.errors import InputError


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


def version(distribution: str) -> str | None:
    """torch's build for the CPU alone counts as its plain one."""
    try:
        return metadata.version(distribution).removesuffix("+cpu")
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
