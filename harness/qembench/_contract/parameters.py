"""Parameters of tasks and methods: declaring, reading, checking and showing them."""

import dataclasses
import math
import re
import sys
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any, Literal

from qembench._contract.errors import InputError, unknown

PROFILES = ("smoke", "standard", "paper")

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Rules:
    help: str = ""
    low: float | None = None
    high: float | None = None
    profiles: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    label: bool | Callable[[Any], str] = False
    neutral: bool = False
    extent: bool = False
    rest: bool = False


def param(
    default: Any = MISSING,
    *,
    help: str = "",
    low: float | None = None,
    high: float | None = None,
    smoke: Any = MISSING,
    paper: Any = MISSING,
    label: bool | Callable[[Any], str] = False,
    neutral: bool = False,
    extent: bool = False,
    rest: bool = False,
) -> Any:
    """A dataclass field with more to say than a default.

    Its type may be bool, int, float, str, Path, a Literal, `tuple[T, ...]`, or a union of them
    and None.

    Args:
        default: The value in the `standard` profile. Without one, the parameter is required.
        low: The least value allowed.
        high: The greatest value allowed.
        smoke: The default in the `smoke` profile, if it differs.
        paper: The default in the `paper` profile, if it differs.
        label: True keeps a task's parameter in its label even at the default. A function gives
            the text that stands there for a value.
        neutral: The default gives the data that the task had before it had this parameter, so
            rows from before and after stay on one board.
        extent: It only says how far a task's test goes, so the parts of an earlier run with
            another value still hold.
        rest: It is text, and takes in every unknown key of a selector, as "key=value;key=value".
    """
    profiles = {k: v for k, v in {"smoke": smoke, "paper": paper}.items() if v is not MISSING}
    rules = Rules(help, low, high, profiles, label, neutral, extent, rest)
    return dataclasses.field(default=default, metadata={"qembench": rules})


@dataclass(frozen=True)
class Parameter:
    name: str
    hint: Any
    standard: Any
    rules: Rules

    def default(self, profile: str) -> Any:
        return self.rules.profiles.get(profile, self.standard)

    def expected(self) -> str:
        low, high = self.rules.low, self.rules.high
        if low is not None and high is not None:
            return f"{_describe(self.hint)} from {low} to {high}"
        if low is not None:
            return f"{_describe(self.hint)} of at least {low}"
        return _describe(self.hint) + ("" if high is None else f" of at most {high}")

    def read(self, given: object) -> Any:
        """The value that `given` (text, or already a value) stands for, if it is allowed."""
        try:
            value = _convert(given, self.hint) if isinstance(given, str) else given
            if all(map(self._in_range, value if isinstance(value, tuple) else (value,))):
                return value
        except ValueError:
            if typing.get_origin(self.hint) is Literal:
                raise unknown(self.name, str(given), map(show, self.hint.__args__)) from None
        raise InputError(f"{self.name} must be {self.expected()}, not {show(given)!r}")

    def _in_range(self, value: object) -> bool:
        if not isinstance(value, int | float):
            return True
        low, high = self.rules.low, self.rules.high
        return (low is None or value >= low) and (high is None or value <= high)


def parameters(cls: type) -> list[Parameter]:
    if not dataclasses.is_dataclass(cls):
        return []
    return [
        Parameter(
            field.name,
            _hint(cls, field),
            field.default if field.default_factory is MISSING else field.default_factory(),
            field.metadata.get("qembench", Rules()),
        )
        for field in dataclasses.fields(cls)
        if field.init
    ]


def build(cls: type, given: Mapping[str, object], profile: str) -> Any:
    """An instance with the given values, and the profile's defaults for the rest."""
    known = {parameter.name: parameter for parameter in parameters(cls)}
    values = {name: parameter.default(profile) for name, parameter in known.items()}
    others = [f"{name}={value}" for name, value in sorted(given.items()) if name not in known]
    for rest in (name for name, each in known.items() if each.rules.rest and others):
        joined = ";".join(filter(None, [str(given.get(rest, "")), *others]))
        given = {name: value for name, value in given.items() if name in known} | {rest: joined}
    for name, value in given.items():
        if name not in known:
            raise unknown("parameter", name, known)
        values[name] = known[name].read(value)
    if lacking := [name for name, value in values.items() if value is MISSING]:
        raise InputError(f"needs a value for {' and '.join(lacking)}")
    return cls(**values)


def labelled(instance: object, profile: str, *, always: bool) -> dict[str, str]:
    """The values that a label shows: those off their default, and if `always`, those marked."""
    shown = {}
    for parameter in parameters(type(instance)):
        value, label = getattr(instance, parameter.name), parameter.rules.label
        if show(value) != show(parameter.default(profile)) or (always and label is True):
            shown[parameter.name] = label(value) if callable(label) else show(value)
    return shown


def neutral(instance: object) -> set[str]:
    """The parameters that are at their neutral default."""
    own = [each for each in parameters(type(instance)) if each.rules.neutral]
    return {p.name for p in own if show(getattr(instance, p.name)) == show(p.standard)}


def extents(instance: object) -> set[str]:
    return {each.name for each in parameters(type(instance)) if each.rules.extent}


def show(value: object) -> str:
    """A value's canonical text. A path shows its name alone, so that rows can be shared."""
    if isinstance(value, Path):
        return value.absolute().name if value.name not in ("", "..") else value.resolve().name
    if isinstance(value, tuple):
        return ",".join(map(show, value))
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return str(value) if isinstance(value, int | str) else type(value).__name__


def _hint(cls: type, field: dataclasses.Field[Any]) -> Any:
    """Resolves one annotation alone, since others may name types that are never imported."""
    owner = next(c for c in cls.__mro__ if field.name in vars(c).get("__annotations__", {}))
    holder = types.SimpleNamespace(__annotations__={"hint": field.type})
    try:
        return typing.get_type_hints(holder, vars(sys.modules[owner.__module__]))["hint"]
    except (KeyError, NameError):
        return object


def _convert(text: str, hint: Any) -> Any:
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        if type(None) in options and text.lower() == "none":
            return None
        for option in options:
            try:
                return _convert(text, option)
            except ValueError:
                continue
    elif origin is Literal:
        for option in options:
            if show(option).lower() == text.lower():
                return option
    elif origin is tuple:
        return tuple(_convert(part, options[0]) for part in re.split(r"[\s,]+", text.strip()))
    elif hint is bool and text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    elif hint is int and float(text).is_integer():
        return int(text) if text.isdigit() else int(float(text))
    elif hint is float and math.isfinite(float(text)):
        return float(text)
    elif hint is Path:
        return as_path(text)
    elif hint is str:
        return text
    raise ValueError(text)


def as_path(text: str) -> Path:
    """Takes Windows separators too, unless the name exists as it is written."""
    path = Path(text).expanduser()
    try:
        return path if path.exists() else Path(text.replace("\\", "/")).expanduser()
    except OSError:
        return path


def _describe(hint: Any) -> str:
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return " or ".join(map(_describe, sorted(options, key=lambda o: o is not type(None))))
    if origin is Literal:
        return " | ".join(map(show, options))
    if origin is tuple:
        return f"a quoted list, each {_describe(options[0])}"
    names = {bool: "true or false", int: "a whole number", float: "a number", Path: "a path"}
    return {**names, str: "text", type(None): "none"}.get(hint, "set from Python")
