"""A cell with the files that it reads, for a machine that shares no disk with this one."""

import copy
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from qembench._contract.errors import InputError
from qembench._planning import fingerprint
from qembench._planning.cells import Cell
from qembench._planning.selection import Choice

Files = Mapping[str, bytes]


def portable(cell: Cell) -> Cell:
    """The cell, with paths that hold in a folder where its `files` have been unpacked."""
    task, method = _rerooted(cell.task), _rerooted(cell.method)
    return replace(cell, task=task, method=method, workspace=Path("workspace"))


def files(choice: Choice) -> Files:
    """They keep their places relative to each other, since a table names its circuits so."""
    found = [f for p in choice.inputs() for f in (fingerprint.files(p) if p.is_dir() else [p])]
    try:
        return {_inside(file).as_posix(): file.read_bytes() for file in found}
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def unpack(contents: Files, folder: Path) -> None:
    for name, data in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def _rerooted(choice: Choice) -> Choice:
    instance = copy.copy(choice.instance)
    for name, path in choice.paths().items():
        object.__setattr__(instance, name, _inside(path))
    return replace(choice, instance=instance)


def _inside(path: Path) -> Path:
    return Path("inputs", *Path(os.path.normpath(path.absolute())).parts[1:])
