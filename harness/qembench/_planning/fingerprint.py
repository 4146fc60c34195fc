"""Digests of the values and files, and versions of the libraries, that a result depends on."""

import hashlib
import json
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from qembench._contract.errors import InputError


def digest(*parts: object) -> str:
    """Return the SHA-256 of JSON values, in hexadecimal."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def content(paths: Iterable[Path]) -> str:
    """Digest files by their bytes, and folders by their files' bytes and relative names."""
    parts: list[object] = []
    for path in paths:
        try:
            if path.is_dir():
                for file in files(path):
                    parts.append((file.relative_to(path).as_posix(), _file_digest(file)))
            else:
                parts.append(_file_digest(path))
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    return digest(parts)


def version(distribution: str) -> str | None:
    """Return a distribution's version, or None. torch's CPU-only build counts as its plain one."""
    try:
        return metadata.version(distribution).removesuffix("+cpu")
    except metadata.PackageNotFoundError:
        return None


def files(folder: Path) -> list[Path]:
    """Return all the files under a folder, sorted, without hidden ones and Python's caches."""

    def is_skipped(file: Path) -> bool:
        names = file.relative_to(folder).parts
        return any(name == "__pycache__" or name.startswith(".") for name in names)

    return [file for file in sorted(folder.rglob("*")) if file.is_file() and not is_skipped(file)]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
