"""Copies a cell's input files to a machine that shares no disk with this one."""

import copy
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from qembench._contract.errors import InputError
from qembench._planning import fingerprint
from qembench._planning.cells import Cell
from qembench._planning.choice import Choice

StagedFiles = Mapping[str, bytes]
"""The contents of files, by their paths relative to the worker's folder."""


def with_staged_paths(cell: Cell) -> Cell:
    """Return the cell with paths that are valid in a folder that holds its staged files."""
    task, method = _with_staged_paths(cell.task), _with_staged_paths(cell.method)
    return replace(cell, task=task, method=method, workspace=Path("workspace"))


def read_inputs(choice: Choice) -> StagedFiles:
    """Read a task's or a method's input files.

    They keep their places relative to each other, since a table names its circuit files that way.
    """
    files = []
    for path in choice.inputs():
        files += fingerprint.files(path) if path.is_dir() else [path]
    try:
        return {_staged_path(file).as_posix(): file.read_bytes() for file in files}
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def write_inputs(files: StagedFiles, folder: Path) -> None:
    """Write staged files into a worker's folder."""
    for name, data in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)


def _with_staged_paths(choice: Choice) -> Choice:
    instance = copy.copy(choice.instance)
    for name, path in choice.paths().items():
        object.__setattr__(instance, name, _staged_path(path))  # the dataclass may be frozen
    return replace(choice, instance=instance, parts=tuple(map(_with_staged_paths, choice.parts)))


def _staged_path(path: Path) -> Path:
    """Turn /home/me/table.csv into inputs/home/me/table.csv."""
    return Path("inputs", *Path(os.path.normpath(path.absolute())).parts[1:])
