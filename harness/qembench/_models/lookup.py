"""Finds the class of a model file's method among what is installed or already imported."""

import logging
import re
import sys
import sysconfig
from pathlib import Path

from qembench._contract.base_kind import BaseKind
from qembench._contract.errors import InputError
from qembench._models.classes import loaded_class
from qembench._planning.registry import Registry, require_libraries, target
from qembench.abilities import members

_log = logging.getLogger("qembench")


def registered_method(registry: Registry, name: str, version: str, kind: str) -> type:
    """Return the class that an installed plugin registers under a name, if it can read the file."""
    if name not in registry.entries["method"]:
        raise InputError(f"it is a model of {name!r}; install the plugin that has that method")
    spec = registry.find("method", name)
    if kind and spec.kind != kind:  # `qembench check` has the kind itself, and names none
        raise InputError(f"it is a {kind} model, but {name} is a {spec.kind} method")
    require_libraries(spec)
    if _version_numbers(version) > _version_numbers(spec.version):
        raise InputError(
            f"it is of {name} version {version}, and {spec.version} is installed; upgrade"
        )
    if version != spec.version:
        _log.warning(
            "the model is of %s version %s, and %s is installed", name, version, spec.version
        )
    return target(spec)


def script_method(class_address: str, kind: BaseKind) -> type:
    """Return a method class that the user's own, already imported, code defines.

    Nothing is imported because a file names it, and no library's class is taken for a method.
    """
    cls = loaded_class(class_address)
    if cls is None or not _is_users_module(cls.__module__):
        raise InputError(
            f"its method is {class_address.replace(':', '.')}, which no plugin registers; "
            "define or import that class first, at the top level of a module of your own"
        )
    hooks = [name for ability in kind.method_abilities for name in members(ability)]
    if hooks and not any(hasattr(cls, name) for name in hooks):
        raise InputError(f"it names the class {class_address}, which is no method")
    return cls


def _is_users_module(name: str) -> bool:
    if name == "__main__":
        return True
    file = getattr(sys.modules.get(name), "__file__", None)
    if file is None or name.partition(".")[0] == "qembench":
        return False
    libraries = map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return not is_installed and not any(map(Path(file).is_relative_to, libraries))


def _version_numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]
