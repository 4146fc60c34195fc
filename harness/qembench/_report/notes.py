"""Reads a results folder's `notes.toml`, which adds titles, credits and caveats to a report."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from qembench._contract.errors import InputError, unknown
from qembench._contract.row import Row
from qembench._planning.selector import names_in
from qembench._planning.suite import read_toml

Notes = Mapping[str, Mapping[str, Any]]
"""The tables of `notes.toml` by name. A table applies to each task whose label holds its name."""

_TYPE_NAMES = {str: "text", bool: "true or false", dict: "a table"}


@dataclass(frozen=True)
class MethodNote:
    """What a note says of one method.

    Attributes:
        name: Is shown in place of the method's label.
        own: Those who made the report also made the method.
        caveat: What a reader must know before trusting its row.
    """

    name: str = ""
    own: bool = False
    caveat: str = ""


@dataclass(frozen=True)
class Note:
    """What the notes say of one board. Every field may be left out.

    Attributes:
        title: Is shown in place of the task's label.
        credit: Who made the data.
        folder: Where the task's files lie, for the command that reproduces the board.
        data: In place of `folder`, the data set that holds them. The command fetches it first.
        access: What else a reader must know to get the files.
        remark: A line under the board.
        question: Puts the board on the front page, under this heading.
        context: A paragraph under that heading.
        sweep: Is shown in place of the name of the sweep that the board is part of.
        methods: The fields of a `MethodNote` by a method's label, or by its name for all variants.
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

    def with_folder(self, task: str) -> str:
        """Put the note's folder before each file name in a task's label."""
        folder = self.data or self.folder
        if not folder:
            return task
        file_parameter = r"""\b((?:path|circuit|dem|detections)=["']?)"""
        return re.sub(file_parameter, lambda parameter: f"{parameter[0]}{folder}/", task)

    def on_method(self, label: str) -> MethodNote:
        """Give the note on a method.

        A variant inherits all of its family's note but the name. A stack is the project's own if
        one of its parts is.
        """
        part_names = names_in(label)
        on_parts = [self.methods.get(name, {}) for name in part_names]
        is_by_project = any(note.get("own", False) for note in on_parts)
        on_family = self.methods.get("+".join(part_names), {})
        on_variant = self.methods.get(label, {})
        return MethodNote(**{"own": is_by_project, **on_family, "name": "", **on_variant})


def read_notes(folders: Iterable[Path]) -> Notes:
    """Read and check the `notes.toml` of each folder that has one."""
    notes = {}
    for folder in folders:
        path = folder / "notes.toml"
        if not path.exists():
            continue
        for name, table in read_toml(path).items():
            _check_table(table, Note(), f"{path}: [{name}]")
            for method, method_table in table.get("methods", {}).items():
                _check_table(method_table, MethodNote(), f"{path}: {method} of [{name}]")
            notes[name] = table
    return notes


def note_for(row: Row, notes: Notes) -> Note:
    """Merge the tables that apply to a row's board. Later tables override earlier ones.

    Two files can give a task the same label, so a table's name can also be `data ` followed by the
    start of the board's digest.
    """
    searched = f"{row.task} data {row.provenance['board']}"
    merged: dict[str, Any] = {}
    methods: dict[str, dict[str, Any]] = {}
    for name, table in notes.items():
        if name in searched:
            merged |= table
            for method, method_table in table.get("methods", {}).items():
                methods.setdefault(method, {}).update(method_table)
    merged["methods"] = methods
    return Note(**merged)


def _check_table(table: object, defaults: Note | MethodNote, where: str) -> None:
    """Refuse a table whose keys are not the fields of `defaults`, with values of their types."""
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table")
    keys = [attribute.name for attribute in fields(defaults)]
    for key, value in table.items():
        if key not in keys:
            raise InputError(f"{where}: {unknown('key', key, keys)}")
        expected = type(getattr(defaults, key))
        if type(value) is not expected:
            raise InputError(f"{where}: {key} must be {_TYPE_NAMES[expected]}, not {value!r}")
