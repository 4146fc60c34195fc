"""Looks for what would make a process unsafe to fork. It reads Linux's /proc."""

from contextlib import suppress
from pathlib import Path

# Importing pyarrow starts this thread of the allocator jemalloc, which has its own fork handlers.
_FORK_SAFE_THREAD = "jemalloc_bg_thd"


def has_other_threads(pid: int) -> bool:
    """Return whether a process has threads that would be missing from a fork, and could hang it."""
    with suppress(OSError):
        names = [file.read_text().strip() for file in Path(f"/proc/{pid}/task").glob("*/comm")]
        return len(names) - names.count(_FORK_SAFE_THREAD) != 1
    return True


def open_descriptors() -> set[Path]:
    """Return this process's open files. Forks would share each one's read position."""
    return set(Path("/proc/self/fd").glob("*"))
