"""A method's state as JSON and plain arrays, and back.

JSON's own values stand for themselves. Any other is an object whose "$" says what it is. Reading
makes objects without calling their classes, and only of the method's own packages and of torch's
layers.
"""

import collections
import importlib
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SEQUENCES = {each.__name__: each for each in (tuple, set, frozenset)}
_MAPPINGS = {each.__name__: each for each in (dict, collections.OrderedDict, collections.Counter)}
_FACTORIES = {each.__name__: each for each in (int, float, list, set, *_MAPPINGS.values())}
_LAYERS = ("torch.nn.", "torch_geometric.nn.")


class NotPlain(Exception):
    """Says which part of a state is neither plain data nor a torch module."""


def packages_of(cls: type) -> set[str]:
    tops = {base.__module__.partition(".")[0] for base in cls.__mro__}
    return tops - {"torch", "torch_geometric", *sys.stdlib_module_names - {"__main__"}}


class Writer:
    """The JSON that it gives refers to its `arrays` by their places."""

    def __init__(self, packages: Iterable[str]) -> None:
        self.arrays: list[NDArray[Any]] = []
        self._packages = set(packages)
        self._seen: dict[int, tuple[int, object]] = {}  # a value is kept, so that its id stays

    def __call__(self, value: Any, where: str) -> Any:
        cls = type(value)
        if value is None or cls in (bool, int, str) or (cls is float and math.isfinite(value)):
            return value
        if cls is list:
            return [self(each, f"{where}[{index}]") for index, each in enumerate(value)]
        if cls is dict and all(type(key) is str and key != "$" for key in value):
            return {key: self(each, f"{where}.{key}".lstrip(".")) for key, each in value.items()}
        if tagged := _tagged(value):
            return {"$": tagged[0], "of": self(tagged[1], where)}
        if cls is np.ndarray and not value.dtype.hasobject:
            self.arrays.append(value)
            return {"$": "array", "of": len(self.arrays) - 1}
        if id(value) in self._seen:
            return {"$": "again", "of": self._seen[id(value)][0]}
        self._seen[id(value)] = (number := len(self._seen)), value
        tag, parts = self._shared(value, where)
        return {"$": tag, "number": number, "class": _address(cls), "of": self(parts, where)}

    def _shared(self, value: Any, where: str) -> tuple[str, Any]:
        cls, torch = type(value), sys.modules.get("torch")
        if torch and cls in (torch.Tensor, torch.nn.Parameter) and value.layout is torch.strided:
            numbers = value.detach().cpu()
            numbers = numbers.float() if numbers.dtype is torch.bfloat16 else numbers
            return "tensor", [numbers.numpy(), value.dtype, value.requires_grad]
        if _is_allowed(cls, self._packages):
            if isinstance(value, tuple):
                return "record", value._asdict()  # type: ignore[attr-defined]
            return "object", attributes(value)
        local = ", which is defined inside a function" * ("<locals>" in cls.__qualname__)
        raise NotPlain(f"{where} is a {cls.__module__}.{cls.__qualname__}{local}")


class Reader:
    def __init__(self, packages: Iterable[str], arrays: Sequence[NDArray[Any]]) -> None:
        self._packages, self._arrays = set(packages), arrays
        self._made: dict[int, Any] = {}

    def __call__(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self(each) for each in node]
        if not isinstance(node, dict):
            return node
        if "$" not in node:
            return {key: self(each) for key, each in node.items()}
        if "number" not in node:
            return self._plain(node["$"], self(node["of"]))
        if node["$"] == "tensor":
            made = _tensor(node["class"].endswith(":Parameter"), *self(node["of"]))
        elif node["$"] == "record":
            made = tuple.__new__(cls := self._class(node["class"]), self._fields(cls, node["of"]))
        else:
            made = self._made[node["number"]] = object.__new__(self._class(node["class"]))
            fill(made, self(node["of"]))
        self._made[node["number"]] = made
        return made

    def _fields(self, cls: Any, node: Any) -> list[Any]:
        values = cls._field_defaults | self(node)
        return [values[name] for name in cls._fields]

    def _plain(self, tag: str, value: Any) -> Any:
        if tag in _SEQUENCES:
            return _SEQUENCES[tag](value)
        if tag in _MAPPINGS:
            return _MAPPINGS[tag](dict(value))
        return {
            "again": self._made.__getitem__,
            "array": self._arrays.__getitem__,
            "defaultdict": lambda v: collections.defaultdict(_FACTORIES[v[0]], v[1]),
            "float": float,
            "complex": complex,
            "bytes": bytes.fromhex,
            "slice": lambda v: slice(*v),
            "range": lambda v: range(*v),
            "path": Path,
            "scalar": lambda v: v[()],
            "generator": _generator,
            "sparse": lambda v: _sparse(*v),
            "cpu": lambda v: importlib.import_module("torch").device("cpu"),
            "dtype": _dtype,
        }[tag](value)

    def _class(self, address: str) -> Any:
        name, _, qualified = address.partition(":")
        own = name.partition(".")[0] in self._packages and not name.endswith(".__main__")
        if own or f"{name}.".startswith(_LAYERS):
            found = class_in(importlib.import_module(name), qualified)
            if found and _is_allowed(found, self._packages):
                return found
        raise ValueError(f"it names {address}, which is no class of its method's or layer of torch")


def _tagged(value: Any) -> tuple[str, Any] | None:
    cls, sparse, torch = type(value), sys.modules.get("scipy.sparse"), sys.modules.get("torch")
    if cls in _SEQUENCES.values():
        return cls.__name__, list(value)
    if cls in _MAPPINGS.values():
        return cls.__name__, [*map(list, value.items())]
    if cls is collections.defaultdict and value.default_factory in _FACTORIES.values():
        return "defaultdict", [value.default_factory.__name__, dict(value)]
    if cls in (float, complex):
        return cls.__name__, repr(value)
    if cls is bytes:
        return "bytes", value.hex()
    if cls in (slice, range):
        return cls.__name__, [value.start, value.stop, value.step]
    if isinstance(value, Path):
        return "path", str(value)
    if isinstance(value, np.generic):
        return "scalar", np.asarray(value)
    if cls is np.random.Generator and type(value.bit_generator) is np.random.PCG64:
        return "generator", value.bit_generator.state
    if sparse and sparse.issparse(value):
        own, as_array = value.tocsr(), isinstance(value, sparse.sparray)
        return "sparse", [value.format, as_array, own.data, own.indices, own.indptr, own.shape]
    if torch and cls is torch.device:
        return "cpu", None
    if torch and cls is torch.dtype:
        return "dtype", str(value).removeprefix("torch.")
    return None


def class_in(module: object, qualified: str) -> type | None:
    for part in qualified.split("."):
        module = vars(module).get(part) if module is not None else None
    return module if isinstance(module, type) else None


def attributes(thing: object) -> dict[str, Any]:
    """Without those that a torch module makes for itself."""
    if not _layer_base(type(thing)):
        return dict(vars(thing))
    state: Any = thing.__getstate__()
    own = {k: v for k, v in state.items() if k != "inspector" and not ("_hook" in k and not v)}
    torch = sys.modules["torch"]
    functions = {id(each): name for name, each in vars(torch.nn.functional).items()}
    if callable(activation := own.get("activation")) and id(activation) in functions:
        own["activation"] = f"torch.nn.functional.{functions[id(activation)]}"
    return own


def fill(thing: Any, state: Mapping[str, Any]) -> None:
    if not (base := _layer_base(type(thing))):
        return vars(thing).update(state)
    base.__init__(thing)  # type: ignore[misc]
    module, _, name = str(state.get("activation")).rpartition(".")
    if module == "torch.nn.functional":
        state = {**state, "activation": vars(sys.modules[module])[name]}
    return thing.__setstate__({**vars(thing), **state})


def _layer_base(cls: type) -> type | None:
    names = ("MessagePassing", "Module")
    bases = (b for b in cls.__mro__ if b.__name__ in names and b.__module__.startswith(_LAYERS))
    return next(bases, None)


def _is_allowed(cls: type, packages: set[str]) -> bool:
    if "<locals>" in cls.__qualname__:
        return False
    if cls.__module__.partition(".")[0] not in packages:
        return cls.__module__.startswith(_LAYERS) and _layer_base(cls) is not None
    if issubclass(cls, tuple):
        return hasattr(cls, "_fields")
    return cls.__new__ is object.__new__ and any("__dict__" in vars(b) for b in cls.__mro__)


def _address(cls: type) -> str:
    return f"{cls.__module__}:{cls.__qualname__}"


def _tensor(parameter: bool, numbers: NDArray[Any], dtype: Any, learns: bool) -> Any:
    import torch

    tensor = torch.from_numpy(numbers).to(dtype)
    return torch.nn.Parameter(tensor, learns) if parameter else tensor.requires_grad_(learns)


def _dtype(name: str) -> Any:
    import torch

    return {n: each for n, each in vars(torch).items() if isinstance(each, torch.dtype)}[name]


def _sparse(layout: str, as_array: bool, *parts: Any) -> Any:
    from scipy import sparse

    matrix = (sparse.csr_array if as_array else sparse.csr_matrix)(parts[:3], parts[3])
    matrix.check_format()
    return matrix.asformat(layout)


def _generator(state: Mapping[str, Any]) -> np.random.Generator:
    generator = np.random.default_rng(0)
    generator.bit_generator.state = state
    return generator
