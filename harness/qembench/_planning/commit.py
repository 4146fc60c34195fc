"""The commit that this copy of qembench was made from."""

import json
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path


def commit() -> str | None:
    """Ends in "-dirty" where the source has been edited since. None for an index's wheel."""
    here = Path(__file__)
    with suppress(OSError, subprocess.SubprocessError):
        _git(here.parent, "ls-files", "--error-unmatch", here.name)  # not just in a user's project
        edited = _git(here.parents[3], "status", "--porcelain", "harness", "plugins")
        return _git(here.parent, "rev-parse", "HEAD") + "-dirty" * bool(edited)
    with suppress(metadata.PackageNotFoundError, KeyError, ValueError):
        origin = metadata.distribution("qembench").read_text("direct_url.json")
        return json.loads(origin or "{}")["vcs_info"]["commit_id"]
    return None


def _git(folder: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(folder), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=10)
    return done.stdout.strip()
