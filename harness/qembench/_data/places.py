"""Where data sets lie: in the user's own folder, or else in the cache."""

import os
from collections.abc import Container
from pathlib import Path

import platformdirs

from qembench._contract.errors import InputError

OWN, CACHE = "QEMBENCH_DATA", "QEMBENCH_CACHE"


def cache() -> Path:
    chosen = os.environ.get(CACHE)
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("qembench")


def find(path: Path) -> Path | None:
    """`path` starts with a data set's name."""
    return next((root / path for root in _roots() if _exists(root / path)), None)


def why_absent(path: Path, names: Container[str]) -> str:
    """`names` are the sets that can be fetched."""
    name = _set_of(path)
    if name in names:
        folder = find(Path(name))
        lack = f"there is no {folder.parent / path}" if folder else f"{name} has not been fetched"
        whole = folder and (cache() / name).is_dir()
        return lack if whole else f"{lack}: run `qembench data get {name}`"
    own = os.environ.get(OWN)
    return f"there is no {own / path}" if own else f"{OWN} is not set"


def located(path: Path, names: Container[str]) -> Path:
    """`path` itself, unless there is no such thing and it starts with one of `names`."""
    if _set_of(path) not in names or _exists(path):
        return path
    if found := find(path):
        return found
    raise InputError(why_absent(path, names))


def _roots() -> list[Path]:
    own = os.environ.get(OWN)
    return [Path(own), cache()] if own else [cache()]


def _set_of(path: Path) -> str:
    return path.parts[0] if path.parts else ""


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110, since Path.exists raises on an overlong name
