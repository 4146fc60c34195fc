"""Finds the git commit that this copy of qembench was made from."""

import json
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path


def commit() -> str | None:
    """Return the commit's hash, with "-dirty" added if the source has been edited since.

    A wheel from a package index has none.
    """
    this_file = Path(__file__)
    with suppress(OSError, subprocess.SubprocessError):
        # This fails if qembench is merely installed inside the user's own repository.
        _git(this_file.parent, "ls-files", "--error-unmatch", this_file.name)
        head = _git(this_file.parent, "rev-parse", "HEAD")
        edits = _git(this_file.parents[3], "status", "--porcelain", "harness", "plugins")
        return f"{head}-dirty" if edits else head
    with suppress(metadata.PackageNotFoundError, KeyError, ValueError):
        origin = metadata.distribution("qembench").read_text("direct_url.json")
        return json.loads(origin or "{}")["vcs_info"]["commit_id"]
    return None


def _git(folder: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(folder), *arguments]
    finished = subprocess.run(command, capture_output=True, text=True, check=True, timeout=10)
    return finished.stdout.strip()
