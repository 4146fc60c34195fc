"""Takes the state out of a fitted method, and puts it back into a new one.

Model files use this, and so do runs that fit a method in one worker and test it in several.
"""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from typing import Any

from qembench._contract.errors import InputError
from qembench._contract.parameters import parameters
from qembench._models import container
from qembench._models.classes import (
    AllowedClasses,
    attributes_of,
    check_attribute_names,
    is_built_in,
    set_attributes,
)
from qembench._models.encoding import Decoder, Encoder, NotPlain
from qembench.abilities import KeepsState, has

# The harness looks for these on the object, so an attribute could add one that its class lacks.
_HOOKS = ("fit", "prepare", "predict", "restore", "learns_nothing")


@dataclass(frozen=True)
class FitState:
    """What a fitted method holds besides its parameters.

    Attributes:
        state: What its `state()` returned. It is empty if the method has no `state()`.
        attributes: For a method without `state()`, all its attributes. For a plugin's subclass
            of a built-in method, those that the inherited `state()` does not know of.
    """

    state: Mapping[str, Any] = field(default_factory=dict)
    attributes: Mapping[str, Any] = field(default_factory=dict)


def parameter_values(method: object) -> dict[str, Any]:
    """Return the current value of each parameter that a method declares."""
    names = (parameter.name for parameter in parameters(type(method)))
    return {name: getattr(method, name) for name in names}


def blank_method(cls: type, values: Mapping[str, Any]) -> Any:
    """Make a method that has these parameters and nothing else, without calling its class."""
    method: object = object.__new__(cls)
    for declared in fields(cls) if is_dataclass(cls) else ():
        if declared.default is not MISSING:  # This includes the fields that are no parameters.
            vars(method)[declared.name] = declared.default
    vars(method).update(values)
    return method


def state_of(method: object) -> FitState:
    """Return a fitted method's state, or raise `NotPlain` if it could not be restored."""
    cls, values = type(method), parameter_values(method)
    state: Mapping[str, Any] = {}
    covered = set(values)
    if has(method, KeepsState):
        state = dict(method.state())
        if not _extends_a_built_in(cls):
            return FitState(state)
        restored = blank_method(cls, values)
        restored.restore(state)
        covered |= set(vars(restored))
    attributes = {
        name: value for name, value in attributes_of(method).items() if name not in covered
    }
    try:
        _check_attributes(cls, attributes)
    except InputError as error:
        raise NotPlain(f"attributes cannot be restored, since {error}") from None
    return FitState(state, attributes)


def restore_state(method: object, fit: FitState) -> None:
    """Give a method that has only its parameters the state of a fitted one."""
    cls = type(method)
    _check_attributes(cls, fit.attributes)
    if has(method, KeepsState):
        if fit.attributes and not _extends_a_built_in(cls):
            raise InputError(f"it holds attributes, but {cls.__name__} is saved through state()")
        method.restore(fit.state)
        vars(method).update(fit.attributes)
    elif fit.state:
        raise InputError(f"it holds a state, but {cls.__name__} has no restore(state)")
    else:
        set_attributes(method, fit.attributes)


def serialise_fit(method: object) -> bytes:
    """Return a fitted method's parameters and state as bytes, or raise `NotPlain`."""
    fit, encoder = state_of(method), Encoder(AllowedClasses(type(method)))
    content = [parameter_values(method), dict(fit.state), dict(fit.attributes)]
    return container.write_zip(encoder.encode(content, "fit"), encoder.arrays)


def restore_fit(method: object, data: bytes) -> None:
    """Give a new method the fit that `serialise_fit` took from one with the same parameters."""
    document, arrays = container.read_zip(data)
    values, state, attributes = Decoder(AllowedClasses(type(method)), arrays).decode(document)
    # Fitting may have changed the parameters.
    vars(method).update({name: values[name] for name in parameter_values(method)})
    restore_state(method, FitState(state, attributes))


def _extends_a_built_in(cls: type) -> bool:
    """Return whether a class is a plugin's, and inherits `state()` from a built-in method."""
    owner = next((base for base in cls.__mro__ if "state" in vars(base)), cls)
    return is_built_in(owner) and not is_built_in(cls)


def _check_attributes(cls: type, attributes: Mapping[str, Any]) -> None:
    """Raise `InputError` unless a method of this class may be given these attributes."""
    check_attribute_names(cls, attributes)
    parameter_names = {parameter.name for parameter in parameters(cls)}
    for name in attributes:
        if is_built_in(cls):
            raise InputError(f"the attribute {name} is no part of the state of {cls.__name__}")
        if name in _HOOKS or name in parameter_names:
            raise InputError(f"the attribute {name} would hide a parameter or hook of the method")
