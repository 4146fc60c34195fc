"""What a task or a method can record about its cell, and what it can ask, while it runs.

A cell is one method on one task with one seed. The harness opens a `Journal` around each cell, and
the functions here write to the innermost open one. Outside a cell they record nothing.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self


class Caution(str):
    """A note or a remark that casts doubt on a board. Reports flag it, and show it first."""

    def __new__(cls, text: str) -> Self:
        return super().__new__(cls, text if _reads_as_warning(text) else f"Warning: {text}")


def marked(line: str) -> str:
    """Turn a line that starts with "Warning" into a `Caution`.

    Plugins and rows that are older than `Caution` have only that word to mark a warning.
    """
    return Caution(line) if _reads_as_warning(line) else line


def _reads_as_warning(text: str) -> bool:
    return bool(re.match(r"Warning\b", text))


@dataclass
class Journal:
    """The settings that a running cell can read, and the notes and counts that it has recorded.

    Attributes:
        workspace: The folder that `workspace()` returns.
        on_progress: Called with the fraction of the cell's work that is done.
        on_wait: Called with True when a `waiting()` block starts, and with False when it ends.
        code_digest: A digest of the code that is running, under which `cached_bytes` stores
            values. With None, it stores nothing.
        forced_run: In a run with --force, an id of that run. `cached_bytes` then trusts only what
            this run stored.
    """

    profile: str = "standard"
    workspace: Path | None = None
    on_progress: Callable[[float], None] = lambda fraction: None
    on_wait: Callable[[bool], None] = lambda waiting: None
    code_digest: str | None = None
    forced_run: str | None = None
    notes: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)


_open_journals: list[Journal] = []


def current() -> Journal:
    """Return the innermost open journal, or a throwaway one if none is open."""
    return _open_journals[-1] if _open_journals else Journal()


@contextmanager
def recording(journal: Journal) -> Iterator[Journal]:
    """Make `journal` the current one inside the block."""
    _open_journals.append(journal)
    try:
        yield journal
    finally:
        _open_journals.pop()


def note(text: str) -> None:
    """Store a remark with the row, and print it under the board. It may be a `Caution`."""
    notes = current().notes
    if text not in notes:
        notes.append(marked(text))


def count(name: str, amount: int = 1) -> None:
    """Add to one of the row's `counts`."""
    current().counts[name] += int(amount)


def progress(fraction: float) -> None:
    """Move the cell's progress bar to a fraction between 0 and 1."""
    current().on_progress(fraction)


@contextmanager
def waiting() -> Iterator[None]:
    """Stop the timeout's clock inside the block, such as while a job is in a hardware queue."""
    on_wait = current().on_wait
    on_wait(True)
    try:
        yield
    finally:
        on_wait(False)


def workspace() -> Path | None:
    """Return a folder beside the results that outlives the run, or None outside `run`.

    Nothing in it is ever renewed, so it suits what was paid for. Use `cached_bytes` for what can
    be computed again. All cells share the folder, so name each file after the inputs that
    determine its content, and write it atomically.
    """
    folder = current().workspace
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    return folder
