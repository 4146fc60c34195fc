"""The `name[key=value,...]` syntax."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass

from qembench._contract.errors import InputError

_SELECTOR = re.compile(r"\s*([^\s\[\]]+)\s*(?:\[(.*)\])?\s*", re.DOTALL)
_KEY = re.compile(r"\s*([\w-]+)\s*=")
_VALUE = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,|"'\s][^,|]*?))\s*([,|]|\Z)""")


@dataclass(frozen=True)
class Selector:
    name: str
    values: Mapping[str, object]


def parse(text: str) -> list[Selector]:
    """One selector for each combination of the `a|b` sweeps in `text`."""
    whole = _SELECTOR.fullmatch(text)
    if not whole:
        raise InputError(f"cannot read {text!r}: expected name or name[key=value,...]")
    name, rest = whole[1], (whole[2] or "").strip()
    sweeps: dict[str, list[str]] = {}
    while rest:
        found = _KEY.match(rest)
        if not found:
            raise InputError(
                f"cannot read {text!r}: expected key=value at {rest!r} "
                "(quote a value that holds a comma)"
            )
        key, rest, separator = found[1].replace("-", "_"), rest[found.end() :], "|"
        if key in sweeps:
            raise InputError(f"{text!r} gives {key} twice; to sweep it, write {key}=a|b")
        while separator == "|":
            value = _VALUE.match(rest)
            if not value:
                raise InputError(f"cannot read {text!r}: {key} lacks a value or a closing quote")
            sweeps.setdefault(key, []).append(value[1] or value[2] or value[3] or "")
            separator, rest = value[4], rest[value.end() :]
    return [
        Selector(name, dict(zip(sweeps, values, strict=True)))
        for values in itertools.product(*sweeps.values())
    ]


def render(name: str, values: Mapping[str, str]) -> str:
    pairs = ",".join(f"{key}={_quoted(value)}" for key, value in values.items())
    return f"{name}[{pairs}]" if pairs else name


def _quoted(value: str) -> str:
    if value and not re.search(r"""[\s,|=\[\]"']""", value):
        return value
    return f"'{value}'" if '"' in value else f'"{value}"'
