"""The parameters of tasks and methods: how they are declared, parsed, checked and shown.

A task or a method is a dataclass, and each of its fields is a parameter that a selector such as
`zne[factory=richardson]` can set.
"""

import dataclasses
import functools
import math
import numbers
import re
import sys
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, Literal

from qembench._contract.errors import InputError, unknown

PROFILES = ("smoke", "standard", "paper")

MAX_INTEGER = 2**63 - 1
"""The limit of a whole number that declares none: the most that NumPy and stim can count."""

_BOOLEANS = {
    **dict.fromkeys(["true", "yes", "on", "1"], True),
    **dict.fromkeys(["false", "no", "off", "0"], False),
}
_TYPE_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    Path: "a path",
    str: "text",
    type(None): "none",
}
_MAX_DIGITS = 100  # Text with a longer whole number is refused without being converted.


@dataclass(frozen=True)
class Rules:
    """The arguments of `param`, other than the default. `profiles` has the other defaults."""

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
    """Declare a dataclass field with a help text, a range, or a default for each profile.

    The field's type may be bool, int, float, str, Path, a Literal, `tuple[T, ...]`, or a union of
    these and None.

    Args:
        default: The value in the `standard` profile. Without one, the parameter is required.
        help: What `qembench show` prints about the parameter.
        low: The least value allowed.
        high: The greatest value allowed. Without one, a whole number must fit in 64 bits, unless
            the parameter has "seed" in its name.
        smoke: The default in the `smoke` profile, if it differs.
        paper: The default in the `paper` profile, if it differs.
        label: True shows a task's parameter in its label even at the default. A function gives
            the text that the label shows for a value.
        neutral: True if the default gives the data that the task had before it had this
            parameter. Rows from before and after then stay on one board.
        extent: True if the parameter only sets the length of a task's test, as a number of shots
            does. The chunks that an earlier run stored with another value are then reused.
        rest: True for a text parameter that collects every unknown key of a selector, in the
            form "key=value;key=value".
    """
    by_profile = {"smoke": smoke, "paper": paper}
    profiles = {name: value for name, value in by_profile.items() if value is not MISSING}
    rules = Rules(help, low, high, profiles, label, neutral, extent, rest)
    return dataclasses.field(default=default, metadata={"qembench": rules})


class _TooManyDigits(Exception):
    """The text is a whole number that is far beyond any limit."""


@dataclass(frozen=True)
class Parameter:
    """One field of a task or a method.

    Attributes:
        hint: The field's type annotation, or `object` if that cannot be resolved.
        standard: The default in the `standard` profile, or `MISSING` if a value is required.
    """

    name: str
    hint: Any
    standard: Any
    rules: Rules

    def default(self, profile: str) -> Any:
        return self.rules.profiles.get(profile, self.standard)

    def expected(self) -> str:
        """Describe the allowed values, as in "a whole number from 1 to 9"."""
        type_name = _describe_type(self.hint)
        low, high = self.rules.low, self.rules.high
        if low is not None and high is not None:
            return f"{type_name} from {low} to {high}"
        if low is not None:
            return f"{type_name} of at least {low}"
        if high is not None:
            return f"{type_name} of at most {high}"
        return type_name

    def read(self, given: object) -> Any:
        """Parse `given` if it is text, check the value, and return it.

        Raises:
            InputError: The text does not fit the type, or the value is out of range.
        """
        try:
            value = _parse(given, self.hint) if isinstance(given, str) else given
        except _TooManyDigits:
            raise self._too_large() from None
        except ValueError:
            if typing.get_origin(self.hint) is Literal:
                raise unknown(self.name, str(given), map(show, self.hint.__args__)) from None
            raise self._not_allowed(given) from None
        for item in value if isinstance(value, tuple) else (value,):
            if self._overflows(item):
                raise self._too_large()
            if not self._in_range(item):
                raise self._not_allowed(given)
        return value

    def _in_range(self, value: object) -> bool:
        if not isinstance(value, int | float):
            return True
        low, high = self.rules.low, self.rules.high
        return (low is None or value >= low) and (high is None or value <= high)

    def _overflows(self, value: Any) -> bool:
        """Tell whether a whole number is past the limit that applies where none is declared."""
        is_whole = isinstance(value, numbers.Integral) or (
            isinstance(value, float) and self.hint is int
        )
        if not is_whole:
            return False
        if self.rules.high is not None or "seed" in self.name:  # A seed counts nothing.
            return abs(value) >= 10**_MAX_DIGITS
        return abs(value) > MAX_INTEGER

    def _not_allowed(self, given: object) -> InputError:
        return InputError(f"{self.name} must be {self.expected()}, not {show(given)!r}")

    def _too_large(self) -> InputError:
        if self.rules.high is not None:
            return InputError(f"{self.name} is too large; it must be {self.expected()}")
        return InputError(
            f"{self.name} is too large; the limit for a whole number is {MAX_INTEGER:,} (2^63 - 1)"
        )


def parameters(cls: type) -> list[Parameter]:
    """List the parameters of a task's or a method's class. Only a dataclass has any."""
    if not dataclasses.is_dataclass(cls):
        return []
    return [
        Parameter(
            field.name,
            _resolve_hint(cls, field),
            _default_of(field),
            field.metadata.get("qembench", Rules()),
        )
        for field in dataclasses.fields(cls)
        if field.init
    ]


def build(cls: type, given: Mapping[str, object], profile: str) -> Any:
    """Make an instance with the given values, and with the profile's defaults for the rest."""
    declared = {parameter.name: parameter for parameter in parameters(cls)}
    values = {name: parameter.default(profile) for name, parameter in declared.items()}
    for name, value in _collect_unknown_keys(given, declared).items():
        if name not in declared:
            raise unknown("parameter", name, declared)
        values[name] = declared[name].read(value)
    if missing := [name for name, value in values.items() if value is MISSING]:
        raise InputError(f"needs a value for {' and '.join(missing)}")
    return cls(**values)


def labelled(instance: object, profile: str, *, always: bool) -> dict[str, str]:
    """Return the values that a label shows, by name.

    These are the values that differ from the profile's default. With `always`, those of the
    parameters that were declared with `label=True` are shown too.
    """
    shown = {}
    for parameter in parameters(type(instance)):
        value, label = getattr(instance, parameter.name), parameter.rules.label
        if show(value) != show(parameter.default(profile)) or (always and label is True):
            shown[parameter.name] = label(value) if callable(label) else show(value)
    return shown


def neutral(instance: object) -> set[str]:
    """Name the parameters that were declared with `neutral=True` and are at their default."""
    return {
        parameter.name
        for parameter in parameters(type(instance))
        if parameter.rules.neutral
        and show(getattr(instance, parameter.name)) == show(parameter.standard)
    }


def extents(instance: object) -> set[str]:
    """Name the parameters that only set the length of the test."""
    return {parameter.name for parameter in parameters(type(instance)) if parameter.rules.extent}


def show(value: object) -> str:
    """Return a value's canonical text. A path shows its name alone, so that rows can be shared."""
    if isinstance(value, Path):
        return value.resolve().name if value.name in ("", "..") else value.absolute().name
    if isinstance(value, tuple):
        return ",".join(map(show, value))
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    if isinstance(value, int | str):
        return str(value)
    return type(value).__name__


def as_path(text: str) -> Path:
    """Parse a path. A backslash is a separator, as on Windows, unless the name exists with it."""
    path = Path(text).expanduser()
    try:
        return path if path.exists() else Path(text.replace("\\", "/")).expanduser()
    except OSError:
        return path


def _collect_unknown_keys(
    given: Mapping[str, object], declared: Mapping[str, Parameter]
) -> Mapping[str, object]:
    """Move the keys that are not declared into the parameter with `rest=True`, if there is one."""
    pairs = [f"{name}={value}" for name, value in sorted(given.items()) if name not in declared]
    collectors = [name for name, parameter in declared.items() if parameter.rules.rest]
    if not (pairs and collectors):
        return given
    values = {name: value for name, value in given.items() if name in declared}
    for name in collectors:
        values[name] = ";".join(filter(None, [str(values.get(name, "")), *pairs]))
    return values


def _default_of(field: dataclasses.Field[Any]) -> Any:
    """Return a field's default, or `MISSING`.

    A class from a script reaches a worker process as a copy, and `MISSING` is copied with it. So
    the marker is recognised by its type, and not by its identity.
    """
    marker = type(MISSING)
    factory: Any = field.default_factory
    if not isinstance(factory, marker):
        return factory()
    return MISSING if isinstance(field.default, marker) else field.default


@functools.lru_cache(maxsize=4096)  # a sweep asks again for each of its points
def _resolve_hint(cls: type, field: dataclasses.Field[Any]) -> Any:
    """Resolve one field's annotation alone, since others may name types that are not imported."""
    declaring = (
        base for base in cls.__mro__ if field.name in vars(base).get("__annotations__", {})
    )
    module = next(declaring, cls).__module__
    holder = types.SimpleNamespace(__annotations__={"hint": field.type})
    try:
        return typing.get_type_hints(holder, vars(sys.modules[module]))["hint"]
    except (KeyError, NameError):
        return object


def _parse(text: str, hint: Any) -> Any:
    """Convert a selector's text to the annotated type, or raise `ValueError`."""
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        if type(None) in options and text.lower() == "none":
            return None
        for option in options:
            try:
                return _parse(text, option)
            except ValueError:
                continue
    elif origin is Literal:
        for option in options:
            if show(option).lower() == text.lower():
                return option
    elif origin is tuple:
        return tuple(_parse(part, options[0]) for part in re.split(r"[\s,]+", text.strip()))
    elif hint is bool and text.lower() in _BOOLEANS:
        return _BOOLEANS[text.lower()]
    elif hint is int:
        return _parse_whole_number(text)
    elif hint is float and math.isfinite(float(text)):
        return float(text)
    elif hint is Path:
        return as_path(text)
    elif hint is str:
        return text
    raise ValueError(text)


def _parse_whole_number(text: str) -> int:
    """Parse a whole number exactly, in any form that a float may have, such as 1e6."""
    try:
        number = Decimal(text)
    except InvalidOperation:
        raise ValueError(text) from None
    if not number.is_finite():
        raise ValueError(text)
    if number and number.adjusted() >= _MAX_DIGITS:
        raise _TooManyDigits
    if number != number.to_integral_value():
        raise ValueError(text)
    return int(number)


def _describe_type(hint: Any) -> str:
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        none_first = sorted(options, key=lambda option: option is not type(None))
        return " or ".join(map(_describe_type, none_first))
    if origin is Literal:
        return " | ".join(map(show, options))
    if origin is tuple:
        return f"a quoted list, each {_describe_type(options[0])}"
    return _TYPE_NAMES.get(hint, "set from Python")
