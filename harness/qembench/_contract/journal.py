"""What a running task or method can say about its cell, and what it can ask."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Journal:
    profile: str = "standard"
    workspace: Path | None = None
    on_progress: Callable[[float], None] = lambda fraction: None
    notes: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)


_open: list[Journal] = []


def current() -> Journal:
    return _open[-1] if _open else Journal()


@contextmanager
def recording(journal: Journal) -> Iterator[Journal]:
    _open.append(journal)
    try:
        yield journal
    finally:
        _open.pop()


def note(text: str) -> None:
    """Keep a remark with the row and print it under the board."""
    notes = current().notes
    if text not in notes:
        notes.append(text)


def count(name: str, amount: int = 1) -> None:
    """Add to one of the row's `counts`."""
    current().counts[name] += int(amount)


def progress(fraction: float) -> None:
    """Move the cell's progress bar to a fraction between 0 and 1."""
    current().on_progress(fraction)


def workspace() -> Path | None:
    """A folder beside the results that outlives the run, or None outside `run`.

    It is for what is costly to get again. All cells share it, so name files by their content's
    cause, and write them atomically.
    """
    if folder := current().workspace:
        folder.mkdir(parents=True, exist_ok=True)
    return folder
