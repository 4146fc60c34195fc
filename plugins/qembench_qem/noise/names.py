"""Says what `noise=` and `noise_scale=` take, without importing any simulator."""

from pathlib import Path
from typing import Any

MAX_NOISE_SCALE = 100
TWIRLED, REALISTIC = "twirled-", "realistic-"
_FILE_ENDINGS = (".json", ".csv", ".tsv", ".txt", ".xlsx", ".gz")


def split_prefixes(name: Any) -> tuple[str, Any]:
    """Return the prefixes "twirled-" and "realistic-" of a value of `noise=`, and the rest of it.

    A file whose own name starts with one of them keeps it.
    """
    prefixes = ""
    while isinstance(name, str) and name.startswith((TWIRLED, REALISTIC)):
        if name.lower().endswith(_FILE_ENDINGS) and Path(name).exists():
            break
        prefix, dash, name = name.partition("-")
        prefixes += prefix + dash
    return prefixes, name


def noise_file(name: object) -> Path | None:
    """Return the file that a value of `noise=` names, or None if it names no file."""
    _, name = split_prefixes(name)
    if isinstance(name, str) and name.lower().endswith(_FILE_ENDINGS):
        return Path(name)
    return name if isinstance(name, Path) else None
