"""A results folder's `notes.toml`: what its rows cannot say of their data."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path

from qembench._contract.errors import InputError, unknown
from qembench._contract.row import Row
from qembench._planning.suite import read_toml


@dataclass(frozen=True)
class Note:
    """Every field may be left out.

    Attributes:
        title: Stands in for the task's label.
        credit: Who made the data.
        folder: Where the task's files lie, for the command that reproduces the board.
        data: In place of `folder`, the data set that holds them. The command fetches it first.
        access: What else a reader must know to get the files.
    """

    title: str = ""
    credit: str = ""
    folder: str = ""
    data: str = ""
    access: str = ""

    def located(self, task: str) -> str:
        """The label, with the folder before the name of each file."""
        paths = r"""\b((?:path|circuit|dem|detections)=["']?)"""
        folder = self.data or self.folder
        return re.sub(paths, lambda key: f"{key[0]}{folder}/", task) if folder else task


def read_notes(folders: Iterable[Path]) -> dict[str, Mapping[str, str]]:
    """Each table's name is a piece of text, and its note is for the tasks whose labels hold it."""
    notes: dict[str, Mapping[str, str]] = {}
    keys = [field.name for field in fields(Note)]
    for path in (folder / "notes.toml" for folder in folders):
        for piece, table in read_toml(path).items() if path.exists() else ():
            if not (isinstance(table, dict) and all(isinstance(x, str) for x in table.values())):
                raise InputError(f"{path}: {piece} must be a table of texts")
            for key in table.keys() - keys:
                raise InputError(f"{path}: {unknown('key', key, keys)}")
            notes[piece] = table
    return notes


def note_for(row: Row, notes: Mapping[str, Mapping[str, str]]) -> Note:
    """A label's text may not tell two files apart, so `data ` and a board's digest also match."""
    text = f"{row.task} data {row.provenance['board']}"
    return Note(**{k: v for piece, note in notes.items() if piece in text for k, v in note.items()})
