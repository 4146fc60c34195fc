"""Checks the parameters in a model file against those that its method declares."""

import dataclasses
import math
import reprlib
import types
import typing
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any, Literal

import numpy as np

from qembench._contract.errors import InputError
from qembench._contract.parameters import Parameter, parameters
from qembench._models.classes import is_built_in
from qembench._models.serialisation import blank_method
from qembench.abilities import WritesFiles, has

# An object that was made in Python may hold NumPy's scalars in place of Python's.
_ACCEPTED_TYPES: dict[object, Any] = {
    bool: bool | np.bool_,
    int: int | np.integer,
    float: int | float | np.integer | np.floating,
    str: str,
    Path: Path | str,
    type(None): type(None),
}


def without_folders(values: Mapping[str, Any]) -> dict[str, Any]:
    """Reduce each path to its last part, as labels do, since model files are shared."""
    return {
        name: Path(value.name) if isinstance(value, Path) else value
        for name, value in values.items()
    }


def checked_parameters(cls: type, saved: Mapping[str, Any]) -> dict[str, Any]:
    """Return a value for each parameter of a method. One that the file lacks gets its default.

    Raises:
        InputError: A parameter is not declared, or has the wrong type, or is out of range.
    """
    declared = {parameter.name: parameter for parameter in parameters(cls)}
    for name in saved:
        if name not in declared:
            raise InputError(
                f"it has the parameter {name!r}, which {cls.__name__} does not declare"
            )
    values = {}
    for name, parameter in declared.items():
        if name in saved:
            _check(parameter, saved[name])
            if is_built_in(cls) and isinstance(saved[name], tuple | list) and not saved[name]:
                raise InputError(f"its parameter {name} is an empty list")
            values[name] = saved[name]
        elif parameter.standard is dataclasses.MISSING:
            raise InputError(f"it has no value for the parameter {name}")
        else:  # The parameter was added after the file was saved.
            values[name] = parameter.standard
    return values


def without_outputs(cls: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """Reset each parameter that names a file to write, so that a model file cannot choose one."""
    method, values = blank_method(cls, values), dict(values)
    if not has(method, WritesFiles):
        return values
    try:
        outputs = set(map(str, method.outputs()))
    except AttributeError:  # It works its outputs out from attributes that are not restored yet.
        outputs = {str(value) for value in values.values() if isinstance(value, Path)}
    for parameter in parameters(cls):
        value = values[parameter.name]
        items = value if isinstance(value, tuple | list) else [value]
        paths = {str(Path(item)) for item in items if isinstance(item, Path | str)}
        if paths & outputs:
            if parameter.standard is dataclasses.MISSING:
                raise InputError(f"its parameter {parameter.name} names a file to write")
            values[parameter.name] = parameter.standard
    return values


def _check(parameter: Parameter, value: object) -> None:
    """Raise `InputError` unless a value is the parameter's default or fits its declaration."""
    default = parameter.standard
    is_scalar = isinstance(value, int | float | str | None)
    if is_scalar and type(value) is type(default) and repr(value) == repr(default):
        return
    items = value if isinstance(value, tuple | list) else [value]
    if not _has_type(value, parameter.hint) or not all(_in_range(x, parameter) for x in items):
        raise InputError(
            f"its parameter {parameter.name} must be {parameter.expected()}, "
            f"not {reprlib.repr(value)}"
        )
    if isinstance(value, Path) and (PureWindowsPath(value).name or ".") != str(value):
        raise InputError(f"its parameter {parameter.name} names a file in another folder: {value}")


def _has_type(value: object, hint: Any) -> bool:
    """Return whether a value fits an annotation. One that selectors cannot set takes anything."""
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return any(_has_type(value, option) for option in options)
    if origin is Literal:
        return any(isinstance(value, type(option)) and value == option for option in options)
    if origin is tuple:
        if not isinstance(value, tuple | list):
            return False
        if options[1:] == (...,):
            return all(_has_type(item, options[0]) for item in value)
        return len(value) == len(options) and all(map(_has_type, value, options))
    return isinstance(value, _ACCEPTED_TYPES.get(hint, object))


def _in_range(value: object, parameter: Parameter) -> bool:
    if not isinstance(value, int | float | np.integer | np.floating):
        return True
    low = -math.inf if parameter.rules.low is None else parameter.rules.low
    high = math.inf if parameter.rules.high is None else parameter.rules.high
    return bool(low <= value <= high)
