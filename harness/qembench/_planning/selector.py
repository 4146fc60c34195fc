"""Reads and writes selectors: `name[key=value,...]`, where `key=a|b` sweeps over two values.

Several selectors of methods that are joined by `+` are a stack.
"""

import itertools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from qembench._contract.errors import InputError

MAX_COMBINATIONS = 100_000
"""The sweep limit: the most combinations that a selector, or a whole run, may stand for."""

_SELECTOR = re.compile(r"\s*([^\s\[\]]+)\s*(?:\[(.*)\])?\s*", re.DOTALL)
_KEY = re.compile(r"\s*([\w-]+)\s*=")
# A value in double quotes, in single quotes or bare; and then the separator that follows it.
_VALUE = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,|"'\s][^,|]*?))\s*([,|]|\Z)""")
# How the rest of a stack starts after a "+": a name, and then a bracket, another "+" or the end.
_NEXT_PART = re.compile(r"\s*[^\s\[\]+]*\s*(?:[\[+]|\Z)")
_NEEDS_QUOTES = re.compile(r"""[\s,|=\[\]"']""")


@dataclass(frozen=True)
class Selector:
    """A task's or a method's name, with one value for each parameter that was given."""

    name: str
    values: Mapping[str, object]


def parse(text: str) -> list[Selector]:
    """Return one selector for each combination of the swept values in `text`.

    Raises:
        InputError: The text is malformed, or has more than `MAX_COMBINATIONS` combinations.
    """
    name, sweeps = _split(text)
    combinations = math.prod(map(len, sweeps.values()))
    if combinations > MAX_COMBINATIONS:
        swept = [key for key, values in sweeps.items() if len(values) > 1]
        raise InputError(
            f"sweeping {', '.join(swept)} of {name} gives {combinations:,} combinations; "
            f"the sweep limit is {MAX_COMBINATIONS:,}"
        )
    return [
        Selector(name, dict(zip(sweeps, values, strict=True)))
        for values in itertools.product(*sweeps.values())
    ]


def split_stack(text: str, names: Collection[str] = ()) -> list[str]:
    """Split text at each "+" that follows a whole selector. One inside brackets is no separator.

    Args:
        names: The installed methods. A "+" inside one of these names is no separator either.
    """
    with_plus = [name for name in names if "+" in name]
    parts, start = [], 0
    for plus in re.finditer(r"\+", text):
        part, rest = text[start : plus.start()].lstrip(), text[start:].lstrip()
        is_in_name = any(
            len(name) > len(part) and rest.startswith(name) and _ends_name(rest[len(name) :])
            for name in with_plus
        )
        if not is_in_name and _is_selector(part) and _NEXT_PART.match(text, plus.end()):
            parts.append(part.strip())
            start = plus.end()
    return [*parts, text[start:].strip()]


def names_in(text: str, names: Collection[str] = ()) -> list[str]:
    """Return the name in a selector or a label, or the name of each part of a stack."""
    return [part.partition("[")[0].strip() for part in split_stack(text, names)]


def count_combinations(text: str) -> int:
    """Count a selector's combinations without making them. Other text, such as a path, has one."""
    sweeps = [_split(part)[1] for part in split_stack(text) if _is_selector(part)]
    return math.prod(len(values) for sweep in sweeps for values in sweep.values())


def render(name: str, values: Mapping[str, str]) -> str:
    """Write the selector that `parse` reads back as this name and these values."""
    pairs = ",".join(f"{key}={_quoted(value)}" for key, value in values.items())
    return f"{name}[{pairs}]" if pairs else name


def _split(text: str) -> tuple[str, dict[str, list[str]]]:
    """Return a selector's name, and the values that it gives for each key."""
    whole = _SELECTOR.fullmatch(text)
    if not whole:
        raise InputError(f"cannot read {text!r}: expected name or name[key=value,...]")
    name, pairs = whole[1], (whole[2] or "").strip()
    sweeps: dict[str, list[str]] = {}
    position = 0
    while position < len(pairs):
        key_match = _KEY.match(pairs, position)
        if not key_match:
            raise InputError(
                f"cannot read {text!r}: expected key=value at {pairs[position:]!r} "
                "(quote a value that holds a comma)"
            )
        key, position = key_match[1].replace("-", "_"), key_match.end()
        if key in sweeps:
            raise InputError(f"{text!r} gives {key} twice; to sweep it, write {key}=a|b")
        sweeps[key] = []
        separator = "|"
        while separator == "|":
            value_match = _VALUE.match(pairs, position)
            if not value_match:
                raise InputError(f"cannot read {text!r}: {key} lacks a value or a closing quote")
            double_quoted, single_quoted, bare, separator = value_match.groups()
            sweeps[key].append(double_quoted or single_quoted or bare or "")
            position = value_match.end()
    return name, sweeps


def _is_selector(text: str) -> bool:
    try:
        _split(text)
    except InputError:
        return False
    return True


def _ends_name(rest: str) -> bool:
    return rest.lstrip()[:1] in ("", "[", "+")


def _quoted(value: str) -> str:
    if value and not _NEEDS_QUOTES.search(value):
        return value
    return f"'{value}'" if '"' in value else f'"{value}"'
