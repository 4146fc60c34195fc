"""Decides which classes a saved state may hold, and makes their objects without calling them.

A built-in method's state holds no objects at all. A plugin's may hold objects of the plugin's own
package, and the layers of torch and torch-geometric. A name in a file only ever selects one of
those classes, and only attributes that hide no method or hook are set on an object.
"""

import ast
import functools
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from qembench._contract.errors import InputError

_BUILT_IN_PLUGINS = frozenset({"qembench_qem", "qembench_qec"})
_LAYER_PACKAGES = ("torch.nn.", "torch_geometric.nn.")
_MESSAGE_PASSING = "torch_geometric.nn.conv.message_passing"

# A layer such as TransformerEncoderLayer holds one of these functions as its `activation`.
_FUNCTIONAL = "torch.nn.functional."
_ACTIVATIONS = frozenset(
    {"celu", "elu", "gelu", "glu", "hardshrink", "hardsigmoid", "hardswish", "hardtanh"}
    | {"leaky_relu", "log_softmax", "logsigmoid", "mish", "relu", "relu6", "rrelu", "selu"}
    | {"sigmoid", "silu", "softmax", "softmin", "softplus", "softshrink", "softsign", "tanh"}
    | {"tanhshrink", "celu_", "elu_", "hardtanh_", "leaky_relu_", "relu_", "rrelu_", "selu_"}
)


def is_built_in(cls: type) -> bool:
    """Return whether a class belongs to one of the plugins that come with qembench."""
    return _package(cls.__module__) in _BUILT_IN_PLUGINS


def address(cls: type) -> str:
    """Return the name of a class as "module:Class"."""
    return f"{cls.__module__}:{cls.__qualname__}"


def loaded_class(class_address: str) -> type | None:
    """Return the class at "module:Class", if that module is already imported.

    The name may be an alias, so callers must judge the class itself and not its address.
    """
    module, _, qualified_name = class_address.partition(":")
    member: object = sys.modules.get(module)
    for name in qualified_name.split("."):
        member = getattr(member, "__dict__", {}).get(name)
        if not isinstance(member, type):
            return None
    return member if isinstance(member, type) else None


class AllowedClasses:
    """The classes whose objects may appear in the state of one method. With None, there are none.

    They are those of the packages that define the method and its base classes, and torch's layers.
    """

    def __init__(self, method_class: type | None = None) -> None:
        is_plugin = method_class is not None and not is_built_in(method_class)
        bases = method_class.__mro__ if method_class and is_plugin else ()
        libraries = {"torch", "torch_geometric", *_BUILT_IN_PLUGINS, *sys.stdlib_module_names}
        self._allows_layers = is_plugin
        self._modules = {
            base.__module__
            for base in bases
            if base.__module__ == "__main__" or _package(base.__module__) not in libraries
        }
        self._packages = set(map(_package, self._modules))

    def __contains__(self, cls: type) -> bool:
        package = _package(cls.__module__)
        if "<locals>" in cls.__qualname__ or not _has_safe_setstate(cls):
            return False
        if package not in self._packages:
            return self._allows_layers and _is_library_layer(cls)
        if issubclass(cls, tuple):
            return hasattr(cls, "_fields")
        if package == "qembench":
            # A method that inherits from a protocol may hold qembench's values, such as a `Code`.
            return getattr(getattr(cls, "__dataclass_params__", None), "frozen", False)
        has_attributes = any("__dict__" in vars(base) for base in cls.__mro__)
        return cls.__new__ is object.__new__ and has_attributes

    def find(self, class_address: str) -> type:
        """Return the allowed class that a file names as "module:Class", or raise `InputError`."""
        module = class_address.partition(":")[0]
        if module not in sys.modules:
            self._import_known_module(module)
        cls = loaded_class(class_address)
        if cls is None or cls not in self:
            raise InputError(
                f"it names {class_address}, which is no class of its method's package that is in "
                "use, and no layer of torch"
            )
        return cls

    def _import_known_module(self, module: str) -> None:
        """Import torch's layers, or a module that the method's own source code imports.

        A plugin may import these only when it fits, which loading does not do.
        """
        if self._allows_layers and module.startswith("torch.nn."):
            importlib.import_module("torch.nn")
        elif self._allows_layers and module.startswith("torch_geometric.nn."):
            importlib.import_module("torch_geometric.nn")
        elif _package(module) in self._packages - {"qembench"}:
            for known in _modules_imported_by(self._modules, self._packages):
                if known == module:
                    importlib.import_module(known)


def attributes_of(instance: object) -> dict[str, Any]:
    """Return an object's attributes, without those that a torch module makes for itself."""
    if _layer_base(type(instance)) is None:
        return dict(vars(instance))
    state: Any = instance.__getstate__()
    attributes = {
        name: value
        for name, value in state.items()
        if name != "inspector" and (not _is_torch_hook(name) or value)
    }
    functional = vars(sys.modules["torch.nn.functional"])
    for name in sorted(_ACTIVATIONS & functional.keys()):
        if state.get("activation") is functional[name]:
            attributes["activation"] = _FUNCTIONAL + name
    return attributes


def check_attribute_names(cls: type, names: Iterable[object]) -> None:
    """Raise `InputError` if an attribute with one of these names would hide a method or a hook."""
    is_layer = _layer_base(cls) is not None
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"an attribute of {cls.__name__} has the name {name!r}")
        member = inspect.getattr_static(cls, name, None)
        is_method = inspect.isroutine(member) and not isinstance(member, functools.cached_property)
        is_hook = is_layer and (name == "inspector" or _is_torch_hook(name))
        if is_method or is_hook or name.startswith("__"):
            raise InputError(f"the attribute {name} would hide a method or hook of {cls.__name__}")


def set_attributes(instance: Any, attributes: Mapping[str, Any]) -> None:
    """Give an object from `object.__new__` the attributes that `attributes_of` returned."""
    check_attribute_names(type(instance), attributes)
    base = _layer_base(type(instance))
    if base is None:
        vars(instance).update(attributes)
        return
    attributes = dict(attributes)
    activation = attributes.get("activation")
    if isinstance(activation, str) and activation.startswith(_FUNCTIONAL):
        name = activation.removeprefix(_FUNCTIONAL)
        if name not in _ACTIVATIONS:
            raise InputError(f"it names {activation}, which is no activation function")
        attributes["activation"] = getattr(sys.modules["torch.nn.functional"], name)
    base.__init__(instance)  # type: ignore[misc]
    instance.__setstate__({**vars(instance), **attributes})


def _package(module: str) -> str:
    return module.partition(".")[0]


def _is_torch_hook(name: str) -> bool:
    """Return whether an attribute is one in which torch stores functions to call around a layer."""
    is_private_hook = name.startswith("_") and ("_hooks" in name or name.endswith("_hook"))
    return is_private_hook or name == "_compiled_call_impl"


def _layer_base(cls: type) -> type | None:
    """Return `MessagePassing` or `nn.Module` if a class inherits from one, and otherwise None."""
    for base in cls.__mro__:
        is_in_library = base.__module__.startswith(_LAYER_PACKAGES)
        if is_in_library and base.__name__ in ("MessagePassing", "Module"):
            return base
    return None


def _is_library_layer(cls: type) -> bool:
    return cls.__module__.startswith(_LAYER_PACKAGES) and _layer_base(cls) is not None


def _has_safe_setstate(cls: type) -> bool:
    """Return whether each `__setstate__` that a class inherits from torch only sets attributes.

    That of torch-geometric's `Sequential` generates Python code from the state, and runs it.
    """
    return all(
        base.__module__.startswith("torch.nn.modules.") or base.__module__ == _MESSAGE_PASSING
        for base in cls.__mro__
        if base.__module__.startswith(_LAYER_PACKAGES) and "__setstate__" in vars(base)
    )


def _modules_imported_by(modules: Iterable[str], packages: set[str]) -> set[str]:
    """Return the modules of `packages` that import statements lead to, without running any."""
    reached: set[str] = set()
    pending = list(modules)
    while pending:
        module = pending.pop()
        if module in reached or _package(module) not in packages:
            continue
        source = _source_file(module)
        if source is None:
            continue
        reached.add(module)
        parent = module.rpartition(".")[0]
        pending.append(parent)
        pending += _import_targets(source, module if source.name == "__init__.py" else parent)
    return reached


def _source_file(module: str) -> Path | None:
    """Find the source of a module whose top-level package is imported, without importing it."""
    package, *parts = module.split(".")
    for folder in getattr(sys.modules.get(package), "__path__", ()):
        base = Path(folder, *parts)
        for path in (base / "__init__.py", base.with_name(f"{base.name}.py")):
            if path.is_file():
                return path
    return None


def _import_targets(source: Path, package: str) -> Iterator[str]:
    """Yield each name that a file imports, at any depth. `package` anchors relative imports."""
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)
