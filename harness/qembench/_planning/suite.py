"""A suite file: several runs that make up a set of boards."""

import logging
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qembench._contract.errors import InputError, unknown
from qembench._contract.text import read_text

_log = logging.getLogger("qembench")

_VARIABLE = "QEMBENCH_DATA"
_DATA_PATH = re.compile(rf"""(["']?)\${_VARIABLE}(/.*?)?\1(?=\s*(?:[,|\]]|$))""")
_KEYS: Mapping[str, tuple[type, list[Any]]] = {
    "task": (str, []),
    "method": (str, ["all"]),
    "seed": (int, [0]),
}


@dataclass(frozen=True)
class Run:
    tasks: list[str]
    methods: list[str]
    seeds: list[int]


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def read_suite(path: Path) -> list[Run]:
    """Tasks whose data is absent are left out, with a warning."""
    fields = read_toml(path)
    for key in fields.keys() - {"run"}:
        raise InputError(f"{path}: {unknown('key', key, ['run'])}")
    tables = fields.get("run")
    if not (tables and isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
        raise InputError(f"{path} needs at least one [[run]] table")
    runs = []
    for number, table in enumerate(tables, 1):
        try:
            for key in table.keys() - _KEYS.keys():
                raise unknown("key", key, _KEYS)
            tasks, methods, seeds = (_listed(table, key) for key in _KEYS)
        except InputError as error:
            raise InputError(f"{path}, run {number}: {error}") from None
        if present := [task for task in map(_with_data, tasks) if task is not None]:
            runs.append(Run(present, methods, seeds))
    return runs


def _listed(table: Mapping[str, Any], key: str) -> list[Any]:
    kind, default = _KEYS[key]
    given = table.get(key, default)
    values = given if isinstance(given, list) else [given]
    if not values or any(type(value) is not kind for value in values):
        what = "text" if kind is str else "a whole number"
        raise InputError(f"{key} must be {what} or a list of such, not {given!r}")
    return values


def _with_data(task: str) -> str | None:
    """Fills in the data folder, quoted where it stands in a selector."""
    folder = os.environ.get(_VARIABLE)
    for _, rest in _DATA_PATH.findall(task):
        if not (folder and Path(folder + rest).exists()):
            why = f"there is no {folder}{rest}" if folder else f"{_VARIABLE} is not set"
            _log.warning("leaving out %s, since %s; its stored rows are kept", task, why)
            return None
    quote = "" if task.startswith("$") else '"'
    return _DATA_PATH.sub(lambda found: f"{quote}{folder}{found[2] or ''}{quote}", task)
