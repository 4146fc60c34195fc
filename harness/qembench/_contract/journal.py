"""What a running task or method can say about its cell, and what it can ask."""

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
    """Plugins and rows that are older than `Caution` say it with their first word."""
    return Caution(line) if _reads_as_warning(line) else line


def _reads_as_warning(text: str) -> bool:
    return bool(re.match(r"Warning\b", text))


@dataclass
class Journal:
    profile: str = "standard"
    workspace: Path | None = None
    on_progress: Callable[[float], None] = lambda fraction: None
    on_wait: Callable[[bool], None] = lambda waiting: None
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
    """Keep a remark with the row and print it under the board. It may be a `Caution`."""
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
    """Time inside it, such as that in a quantum computer's queue, counts against no timeout."""
    tell = current().on_wait
    tell(True)
    try:
        yield
    finally:
        tell(False)


def workspace() -> Path | None:
    """A folder beside the results that outlives the run, or None outside `run`.

    It is for what is costly to get again. All cells share it, so name files by their content's
    cause, and write them atomically.
    """
    if folder := current().workspace:
        folder.mkdir(parents=True, exist_ok=True)
    return folder
