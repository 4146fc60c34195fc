"""The model file. docs/models.md gives its format."""

import dataclasses
import logging
import re
import sys
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qembench._contract.errors import InputError, Skip, describe
from qembench._contract.journal import Journal, recording
from qembench._models import container
from qembench._models.serialisation import restore, settings_of, state_of
from qembench._models.encoding import NotPlain, Reader, Writer, class_in, packages_of
from qembench._planning import fingerprint
from qembench._planning.registry import Registry, discover, require_libraries, target
from qembench.abilities import KeepsState, LearnsNothing, Refits, has

FORMAT = 1
_WHAT = "qembench model"
_log = logging.getLogger("qembench")


def to_bytes(model: Any) -> bytes:
    """Of a `Model`."""
    method, cls = model.method, type(model.method)
    refittable = has(model._kind, Refits) and not model.about.get("trained", True)
    refit = refittable and has(method, LearnsNothing)
    try:
        try:
            return _packed(
                model, state_of(method) if has(method, KeepsState) or not refit else {}, refit
            )
        except NotPlain:
            if not refittable:
                raise
            return _packed(model, {}, refit=True)
    except NotPlain as fault:
        raise InputError(
            f"{model.label} cannot be saved: its {fault}. A model file holds only plain values, "
            f"arrays and torch modules; give {cls.__name__} state() and restore(state), as "
            "qembench.abilities.KeepsState describes"
        ) from None


def _packed(model: Any, state: Mapping[str, Any], refit: bool) -> bytes:
    cls = type(model.method)
    write = Writer(packages_of(cls))
    # A file is shared, so it keeps no more of a path than a label does.
    settings = {
        name: Path(value.name) if isinstance(value, Path) else value
        for name, value in settings_of(model.method).items()
    }
    document = {
        "what": _WHAT,
        "format": FORMAT,
        "qembench": fingerprint.version("qembench"),
        "method": model.label,
        "name": model.name,
        "class": f"{cls.__module__}:{cls.__qualname__}",
        "version": model.version,
        "kind": model.kind,
        "task": model.task,
        "about": write(dict(model.about), "description"),
        "parameters": write(settings, ""),
        "refit": refit,
        "state": write(dict(state), ""),
    }
    return container.packed(document, write.arrays)


def fields_of(data: bytes, source: str, known: tuple[type, Any] | None) -> dict[str, Any]:
    """Those of the `Model` in a file."""
    try:
        document, arrays = container.unpacked(data)
        if document["what"] != _WHAT or document["format"] < 1:
            raise ValueError("it is another kind of file")
        if document["format"] > FORMAT:
            raise InputError(
                f"it is in model format {document['format']}, and this qembench reads up to "
                f"{FORMAT}; upgrade qembench"
            )
        return _fields(document, arrays, *known or _installed(document))
    except (InputError, Skip) as error:
        raise InputError(f"cannot load {source}: {error}") from None
    except (*container.FAULTS, LookupError, TypeError, AttributeError, ImportError) as error:
        raise InputError(f"{source} is damaged, or is no model file: {describe(error)}") from None


def _fields(document: Any, arrays: list[Any], cls: type, kind: Any) -> dict[str, Any]:
    read = Reader(packages_of(cls), arrays)
    about, settings, state = (read(document[part]) for part in ("about", "parameters", "state"))
    if document["refit"] and not has(cls, KeepsState):
        method: Any = cls(**settings)
    else:
        method = object.__new__(cls)
        vars(method).update(_defaults(cls) | settings)
    with recording(Journal()):
        restore(method, state)
        if document["refit"]:
            kind.refit(method, about)
    own = {name: document[name] for name in ("name", "version", "kind", "task")}
    return {"method": method, "label": document["method"], "about": about, "_kind": kind, **own}


def _defaults(cls: type) -> dict[str, Any]:
    """Of the parameters that were added after a file was saved."""
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return {f.name: f.default for f in fields if f.default is not dataclasses.MISSING}


def _installed(document: Any) -> tuple[type, Any]:
    registry = discover()
    return _installed_class(document, registry), target(registry.find("kind", document["kind"]))()


def _installed_class(document: Any, registry: Registry) -> type:
    if (name := document["name"]) is None:
        return _class_of_a_script(document["class"])
    if name not in registry.entries["method"]:
        raise InputError(f"it is a model of {name!r}; install the plugin that has that method")
    spec = registry.find("method", name)
    require_libraries(spec)
    saved, installed = document["version"], spec.version
    if [*map(int, re.findall(r"\d+", saved))] > [*map(int, re.findall(r"\d+", installed))]:
        raise InputError(f"it is of {name} version {saved}, and {installed} is installed; upgrade")
    if saved != installed:
        _log.warning("the model is of %s version %s, and %s is installed", name, saved, installed)
    return target(spec)


def _class_of_a_script(address: str) -> type:
    """Nothing is imported on a file's word, and no library's class is taken for a method."""
    name, _, qualified = address.partition(":")
    file = Path(getattr(module := sys.modules.get(name), "__file__", None) or "")
    libraries = map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))
    if name == "__main__" or (file.name and not any(map(file.is_relative_to, libraries))):  # noqa: SIM102
        if found := class_in(module, qualified):
            return found
    raise InputError(
        f"its method is {name}.{qualified}, which no plugin registers; "
        "define or import that class first, at the top level of a module of your own"
    )
