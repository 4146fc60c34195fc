"""Finds data sets by name: in the user's own data folder first, and then in the cache.

The paths here are relative and start with a set's name, as `sycamore/EXPERIMENT` does.
"""

import os
from collections.abc import Container
from pathlib import Path

import platformdirs

from qembench._contract.errors import InputError

DATA_VARIABLE = "QEMBENCH_DATA"
CACHE_VARIABLE = "QEMBENCH_CACHE"


def cache() -> Path:
    """Return the folder into which `qembench data get` builds data sets."""
    chosen = os.environ.get(CACHE_VARIABLE)
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("qembench")


def find(path: Path) -> Path | None:
    """Return the first place that holds `path`, or None."""
    data_folder = os.environ.get(DATA_VARIABLE)
    roots = [Path(data_folder), cache()] if data_folder else [cache()]
    return next((root / path for root in roots if _exists(root / path)), None)


def why_absent(path: Path, names: Container[str]) -> str:
    """Explain why `find` did not find a path. `names` are the sets that can be downloaded."""
    name = _set_name(path)
    if name not in names:
        data_folder = os.environ.get(DATA_VARIABLE)
        return f"there is no {data_folder / path}" if data_folder else f"{DATA_VARIABLE} is not set"

    advice = f"run `qembench data get {name}`"
    folder = find(Path(name))
    if folder is None:
        return f"{name} has not been fetched: {advice}"
    missing = f"there is no {folder.parent / path}"
    if (cache() / name).is_dir():  # The whole set is here, so a download would not help.
        return missing
    return f"{missing}: {advice}"


def located(path: Path, names: Container[str]) -> Path:
    """Resolve a path that does not exist as it stands and starts with one of the sets' `names`.

    Any other path is returned as it is.

    Raises:
        InputError: The path starts with a set's name, and no place holds it.
    """
    if _set_name(path) not in names or _exists(path):
        return path
    resolved = find(path)
    if resolved is None:
        raise InputError(why_absent(path, names))
    return resolved


def _set_name(path: Path) -> str:
    return path.parts[0] if path.parts else ""


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110, since Path.exists raises on an overlong name
