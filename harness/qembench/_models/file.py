"""Writes model files in the current format, and loads them. docs/models.md describes the format.

Loading trusts nothing in the file. It goes in this order:

1. `container` unpacks the zip file, within size limits.
2. `lookup` finds the method's class among what is installed.
3. `encoding` decodes the values, and makes objects only of the classes that `classes` allows.
   For a file in format 1, `format1` also converts the state.
4. `saved_parameters` checks the parameters against the method's declaration.
5. The method's `restore` checks the state, and the kind's `check_model` checks the rest.

A stack's file has an entry for each part, and steps 2 to 5 apply to each entry on its own.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

from qembench._contract.base_kind import BaseKind, with_defaults
from qembench._contract.errors import InputError, Skip, describe
from qembench._contract.journal import Journal, recording
from qembench._contract.stack import BaseStack
from qembench._models import container, format1, lookup
from qembench._models.classes import AllowedClasses, address, is_built_in
from qembench._models.encoding import Decoder, Encoder, NotPlain
from qembench._models.saved_parameters import checked_parameters, without_folders, without_outputs
from qembench._models.serialisation import (
    FitState,
    blank_method,
    parameter_values,
    restore_state,
    state_of,
)
from qembench._planning import fingerprint
from qembench._planning.registry import Registry, discover
from qembench.abilities import KeepsState, LearnsNothing, has
from qembench.state import SavedState

FORMAT = 2
_SIGNATURE = "qembench model"


def to_bytes(model: Any) -> bytes:
    """Return the content of the file of a `Model`, or raise `InputError` if it cannot be saved.

    A method that took no training data need not have a state that can be saved. Its file then says
    "refit", and loading sets it up again from the problem in the model's description.
    """
    method = model.method
    can_refit = _can_refit(with_defaults(model._kind), model.about)
    always_refits = can_refit and has(method, LearnsNothing)
    try:
        if isinstance(method, BaseStack):
            return _write_stack(model)
        try:
            has_state = has(method, KeepsState) or not always_refits
            return _write(model, state_of(method) if has_state else FitState(), always_refits)
        except NotPlain:
            if not can_refit:
                raise
            return _write(model, FitState(), refit=True)
    except NotPlain as problem:
        raise InputError(f"{model.label} cannot be saved: {_advice(problem, method)}") from None
    except InputError as error:
        raise InputError(f"{model.label} cannot be saved: {error}") from None


def read_model_file(
    data: bytes, source: str, known: tuple[type, BaseKind] | None = None, *, trusted: bool = False
) -> dict[str, Any]:
    """Load a model file, and return the fields of its `Model`. Any fault is an `InputError`.

    Args:
        source: What error messages call the file.
        known: The method's class and its kind, if the caller has them.
        trusted: The data comes from a pickle, which could run any code anyway. Its parameters
            then count as the program's own.
    """
    try:
        with recording(Journal()):
            return _load(data, known, trusted)
    except InputError as error:
        raise InputError(f"cannot load {source}: {error}") from None
    except Skip as skip:
        raise InputError(f"cannot load {source}: its method {skip}") from None
    except BaseException as error:
        # A library that is written in Rust reports a bad value by an exception outside `Exception`.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{source} is damaged, or is no model file: {describe(error)}") from None


def _can_refit(kind: BaseKind, about: Mapping[str, Any]) -> bool:
    return kind.implements("refit") and not about.get("trained", True)


def _advice(problem: NotPlain, method: object) -> str:
    return (
        f"its {problem}. A model file holds only plain values, arrays and torch modules; give "
        f"{type(method).__name__} state() and restore(state), as qembench.abilities.KeepsState "
        "describes"
    )


def _write(model: Any, fit: FitState, refit: bool) -> bytes:
    encoder = Encoder(AllowedClasses(type(model.method)))
    document = _heading(model, encoder) | {"refit": refit} | _entries(model.method, fit, encoder)
    return container.write_zip(document, encoder.arrays)


def _write_stack(model: Any) -> bytes:
    """Write each part as it would be written alone, with the classes that it alone may hold."""
    registry, encoder = discover(), Encoder(AllowedClasses())
    document, parts = _heading(model, encoder), []
    arrays = dict(encoder.arrays)
    for index, (part, label) in enumerate(
        zip(model.method.parts, model.method.labels, strict=True)
    ):
        spec, encoder = registry.method_spec(type(part)), Encoder(AllowedClasses(type(part)))
        identity = {
            "method": label,
            "name": spec.name if spec else None,
            "class": None if spec else address(type(part)),
            "version": spec.version if spec else "1",
        }
        try:
            entries = _entries(part, state_of(part), encoder, prefix=f"part{index}.")
        except NotPlain as problem:
            raise InputError(f"in its part {label}, {_advice(problem, part)}") from None
        parts.append(identity | entries)
        arrays |= encoder.arrays
    return container.write_zip(document | {"parts": parts}, arrays)


def _heading(model: Any, encoder: Encoder) -> dict[str, Any]:
    """Return the entries that say what a file is, and how its method was fitted."""
    return {
        "what": _SIGNATURE,
        "format": FORMAT,
        "qembench": fingerprint.version("qembench"),
        "method": model.label,
        "name": model.name,
        "class": address(type(model.method)) if model.name is None else None,
        "version": model.version,
        "kind": model.kind,
        "task": model.task,
        "about": encoder.encode(dict(model.about), "about"),
    }


def _entries(method: object, fit: FitState, encoder: Encoder, prefix: str = "") -> dict[str, Any]:
    """Return the entries that hold one method. The names of its arrays start with `prefix`."""
    values = without_folders(parameter_values(method))
    checked_parameters(type(method), values)  # Write nothing that loading would refuse.
    content = {"parameters": values, "state": dict(fit.state), "attributes": dict(fit.attributes)}
    return {key: encoder.encode(value, prefix + key) for key, value in content.items()}


def _load(data: bytes, known: tuple[type, BaseKind] | None, trusted: bool) -> dict[str, Any]:
    """Check a model file, rebuild its method, and return the fields of its `Model`."""
    document, arrays = _open(data)
    cls, kind = known or _installed(document)
    kind = with_defaults(kind)
    if "parts" in document.entries:
        decoder = Decoder(AllowedClasses(), arrays)
        about = _decode(document, "about", decoder)
        method = _load_stack(cls, document, decoder, kind)
    else:
        decoder = Decoder(AllowedClasses(cls), arrays)
        about = _decode(document, "about", decoder)
        values = _saved_values(cls, document, decoder)
        refit = document.value("refit", bool)
        if document.value("format") == 1:
            with _decoding("state"):
                fit = format1.read_state(cls, document.value("state", dict), decoder, arrays)
        else:
            fit = _saved_fit(document, decoder)
        if refit:
            method = _refit(cls, values, fit, kind, about, trusted)
        else:
            method = _restored(cls, values, fit)
    kind.check_model(method, about)
    return {
        "method": method,
        "label": document.value("method", str),
        "name": document.value("name"),
        "version": document.value("version", str),
        "kind": document.value("kind", str),
        "task": document.value("task", str),
        "about": about,
        "_kind": kind,
    }


def _load_stack(cls: type, document: SavedState, decoder: Decoder, kind: BaseKind) -> Any:
    """Restore each part, and join them with the kind's own class, which checks their order."""
    registry, parts, labels = discover(), [], []
    for entry in document.sections("parts"):
        part_class = _method_class(registry, entry, kind, document.value("kind", str))
        decoder.start_part(AllowedClasses(part_class))
        values = _saved_values(part_class, entry, decoder)
        parts.append(_restored(part_class, values, _saved_fit(entry, decoder)))
        labels.append(entry.value("method", str))
    return cls(*parts, labels=labels)


def _saved_values(cls: type, entry: SavedState, decoder: Decoder) -> dict[str, Any]:
    return without_outputs(cls, checked_parameters(cls, _decode(entry, "parameters", decoder)))


def _saved_fit(entry: SavedState, decoder: Decoder) -> FitState:
    return FitState(_decode(entry, "state", decoder), _decode(entry, "attributes", decoder))


def _restored(cls: type, values: Mapping[str, Any], fit: FitState) -> Any:
    """Make a fitted method from its checked parameters and its state, without calling its class."""
    method = blank_method(cls, values)
    restore_state(method, fit)
    if is_built_in(cls) and hasattr(method, "__post_init__"):
        method.__post_init__()  # It checks parameters that depend on each other.
    return method


def _decode(entry: SavedState, key: str, decoder: Decoder) -> Mapping[str, Any]:
    with _decoding(key):
        return SavedState(decoder.decode(entry.value(key)), key).entries


@contextmanager
def _decoding(key: str) -> Iterator[None]:
    """Name the entry of the document that is being decoded, if its JSON has the wrong structure."""
    try:
        yield
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"its entry {key!r} is malformed ({describe(error)})") from None


def _open(data: bytes) -> tuple[SavedState, dict[str, NDArray[Any]]]:
    """Unpack a model file whose format this version can read."""
    content, arrays = container.read_zip(data)
    if not isinstance(content, dict) or content.get("what") != _SIGNATURE:
        raise ValueError("it is another kind of file")
    document = SavedState(content, "model")
    number = document.integer("format", low=1)
    if number > FORMAT:
        raise InputError(
            f"it is in model format {number}, and this qembench reads up to {FORMAT}; "
            "upgrade qembench"
        )
    return document, arrays


def _installed(document: SavedState) -> tuple[type, BaseKind]:
    """Return the method's class and its kind, from the installed plugins or the user's script."""
    registry, kind_name = discover(), document.value("kind", str)
    kind = registry.kind(kind_name)
    if "parts" in document.entries:
        return registry.stack_class(kind_name), kind
    return _method_class(registry, document, kind, kind_name), kind


def _method_class(registry: Registry, entry: SavedState, kind: BaseKind, kind_name: str) -> type:
    """Return the class of the method that a file, or the entry of a stack's part, names."""
    if entry.value("name") is None:
        return lookup.script_method(entry.value("class", str), kind)
    name, label = entry.value("name", str), entry.value("method", str)
    if name in registry.entries["method"] and label.partition("[")[0] != name:
        raise InputError(f"it names two different methods, {name} and {label}")
    return lookup.registered_method(registry, name, entry.value("version", str), kind_name)


def _refit(
    cls: type,
    values: Mapping[str, Any],
    fit: FitState,
    kind: BaseKind,
    about: Mapping[str, Any],
    trusted: bool,
) -> Any:
    """Set up a method that took no training data, from the problem that `about` describes."""
    has_restore = has(cls, KeepsState)
    may_have_state = has_restore and has(cls, LearnsNothing)
    if not _can_refit(kind, about) or fit.attributes or (fit.state and not may_have_state):
        raise InputError("it asks to be fitted again, which only an untrained model may")
    if has_restore and not (trusted and is_built_in(cls)):
        # `restore` comes before any other code of the method, so that it can refuse a parameter.
        method = blank_method(cls, values)
        restore_state(method, fit)
    else:
        method = cls(**values)
    kind.refit(method, about)
    return method
