"""A results folder's `notes.toml`: what its rows cannot say of their data and their methods."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from qembench._contract.errors import InputError, unknown
from qembench._contract.row import Row
from qembench._planning.suite import read_toml

Notes = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Mark:
    """What a note says of one method.

    Attributes:
        name: Stands in for the method's label.
        own: Those who made the report also made the method.
        caveat: What a reader must know before trusting its row.
    """

    name: str = ""
    own: bool = False
    caveat: str = ""


@dataclass(frozen=True)
class Note:
    """Every field may be left out.

    Attributes:
        title: Stands in for the task's label.
        credit: Who made the data.
        folder: Where the task's files lie, for the command that reproduces the board.
        data: In place of `folder`, the data set that holds them. The command fetches it first.
        access: What else a reader must know to get the files.
        remark: A line under the board.
        question: Puts the board on the front page, under this heading.
        context: A paragraph under that heading.
        sweep: Stands in for the name of the sweep that the board is part of.
        methods: The fields of a `Mark`, by a method's label or, for all its variants, its name.
    """

    title: str = ""
    credit: str = ""
    folder: str = ""
    data: str = ""
    access: str = ""
    remark: str = ""
    question: str = ""
    context: str = ""
    sweep: str = ""
    methods: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def located(self, task: str) -> str:
        """The label, with the folder before the name of each file."""
        paths = r"""\b((?:path|circuit|dem|detections)=["']?)"""
        folder = self.data or self.folder
        return re.sub(paths, lambda key: f"{key[0]}{folder}/", task) if folder else task

    def mark(self, method: str) -> Mark:
        family = self.methods.get(method.partition("[")[0], {})
        return Mark(**{**family, "name": "", **self.methods.get(method, {})})


def read_notes(folders: Iterable[Path]) -> Notes:
    """Each table's name is a piece of text, and its note is for the tasks whose labels hold it."""
    notes = {}
    for path in (folder / "notes.toml" for folder in folders):
        for piece, table in read_toml(path).items() if path.exists() else ():
            _check(table, Note(), f"{path}: [{piece}]")
            for method, mark in table.get("methods", {}).items():
                _check(mark, Mark(), f"{path}: {method} of [{piece}]")
            notes[piece] = table
    return notes


def note_for(row: Row, notes: Notes) -> Note:
    """A label's text may not tell two files apart, so `data ` and a board's digest also match."""
    text = f"{row.task} data {row.provenance['board']}"
    merged: dict[str, Any] = {}
    methods: dict[str, dict[str, Any]] = {}
    for table in (table for piece, table in notes.items() if piece in text):
        merged |= table
        for method, mark in table.get("methods", {}).items():
            methods.setdefault(method, {}).update(mark)
    merged["methods"] = methods
    return Note(**merged)


def _check(table: object, model: Note | Mark, where: str) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table")
    keys = [each.name for each in fields(model)]
    for key, value in table.items():
        if key not in keys:
            raise InputError(f"{where}: {unknown('key', key, keys)}")
        if type(value) is not (wanted := type(getattr(model, key))):
            what = {str: "text", bool: "true or false", dict: "a table"}[wanted]
            raise InputError(f"{where}: {key} must be {what}, not {value!r}")
