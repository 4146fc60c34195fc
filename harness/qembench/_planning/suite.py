"""Reads a suite file: a TOML file of `[[run]]` tables, each with tasks, methods and seeds."""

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

# "$QEMBENCH_DATA/some/path" in a selector. The groups are any quote around it, and "/some/path".
_DATA_PATH = re.compile(rf"""(["']?)\${places.DATA_VARIABLE}(/.*?)?\1(?=\s*(?:[,|\]]|$))""")
_RUN_KEYS = ("task", "method", "seed")


@dataclass(frozen=True)
class Run:
    """Every method on every task of its kind, with every seed."""

    tasks: list[str]
    methods: list[str]
    seeds: list[int]


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file in any Unicode encoding."""
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def read_suite(path: Path, fetchable: Container[str]) -> list[Run]:
    """Return a suite's runs. Tasks whose data is absent are left out, with a warning.

    Args:
        fetchable: The names of the data sets that `qembench data get` can download.
    """
    document = read_toml(path)
    for key in document:
        if key != "run":
            raise InputError(f"{path}: {unknown('key', key, ['run'])}")
    tables = document.get("run")
    if not (tables and isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
        raise InputError(f"{path} needs at least one [[run]] table")

    runs = []
    for number, table in enumerate(tables, 1):
        try:
            run = _read_run(table)
        except InputError as error:
            raise InputError(f"{path}, run {number}: {error}") from None
        resolved = [_resolve_data_paths(task, fetchable) for task in run.tasks]
        available = [task for task in resolved if task is not None]
        if available:
            runs.append(Run(available, run.methods, run.seeds))
    return runs


def _read_run(table: Mapping[str, Any]) -> Run:
    for key in table:
        if key not in _RUN_KEYS:
            raise unknown("key", key, _RUN_KEYS)
    return Run(
        tasks=_as_list("task", table.get("task", []), str),
        methods=_as_list("method", table.get("method", "all"), str),
        seeds=_as_list("seed", table.get("seed", 0), int),
    )


def _as_list(key: str, given: object, expected_type: type) -> list[Any]:
    """Accept one value of the expected type, or a list of at least one."""
    values = given if isinstance(given, list) else [given]
    if not values or any(type(value) is not expected_type for value in values):
        expected = "text" if expected_type is str else "a whole number"
        raise InputError(f"{key} must be {expected} or a list of such, not {given!r}")
    return values


def _resolve_data_paths(task: str, fetchable: Container[str]) -> str | None:
    """Replace each $QEMBENCH_DATA path by where the data is, or return None if any is absent."""
    locations = {}
    for _, suffix in _DATA_PATH.findall(task):
        relative = Path(suffix.lstrip("/"))
        location = places.find(relative)
        if not location:
            reason = places.why_absent(relative, fetchable)
            _log.warning("leaving out %s, since %s; its stored rows are kept", task, reason)
            return None
        locations[suffix] = location
    # A path inside a selector's brackets is quoted, since it may hold a comma.
    quote = "" if task.startswith("$") else '"'
    return _DATA_PATH.sub(lambda match: f"{quote}{locations[match[2] or '']}{quote}", task)
