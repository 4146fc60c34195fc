"""A suite file: several runs that make up a set of boards."""

import logging
import re
import tomllib
from collections.abc import Container, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qembench._contract.errors import InputError, unknown
from qembench._contract.text import read_text
from qembench._data import places

_log = logging.getLogger("qembench")

_DATA_PATH = re.compile(rf"""(["']?)\${places.OWN}(/.*?)?\1(?=\s*(?:[,|\]]|$))""")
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


def read_suite(path: Path, fetchable: Container[str]) -> list[Run]:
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
        filled = (_with_data(task, fetchable) for task in tasks)
        if present := [task for task in filled if task is not None]:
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


def _with_data(task: str, fetchable: Container[str]) -> str | None:
    """Fills in where the data lies, quoted where it stands in a selector."""
    found = {}
    for _, rest in _DATA_PATH.findall(task):
        path = Path(rest.lstrip("/"))
        if not (place := places.find(path)):
            why = places.why_absent(path, fetchable)
            _log.warning("leaving out %s, since %s; its stored rows are kept", task, why)
            return None
        found[rest] = place
    quote = "" if task.startswith("$") else '"'
    return _DATA_PATH.sub(lambda match: f"{quote}{found[match[2] or '']}{quote}", task)
