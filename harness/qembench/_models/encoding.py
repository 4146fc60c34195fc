"""Encodes Python values as JSON with named arrays, and decodes them again.

JSON's own values stand for themselves. Any other value becomes an object {"$": TAG, "of": CONTENT},
such as {"$": "tuple", "of": [1, 2]} or {"$": "array", "of": "state.rates"}. Tensors, named tuples
("record") and other objects also have a "class" and a "number". The tag "again" refers back to such
a number, so that an object that appears twice is still one object after decoding.
"""

import collections
import math
import re
import reprlib
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench._contract.errors import InputError
from qembench._models.classes import (
    AllowedClasses,
    address,
    attributes_of,
    check_attribute_names,
    set_attributes,
)

_SEQUENCES = {cls.__name__: cls for cls in (tuple, set, frozenset)}
_MAPPINGS = {cls.__name__: cls for cls in (dict, collections.OrderedDict, collections.Counter)}
_DEFAULT_FACTORIES = {cls.__name__: cls for cls in (int, float, list, set, *_MAPPINGS.values())}
_SPARSE_FORMATS = ("bsr", "coo", "csc", "csr", "dia", "dok", "lil")

# A sparse matrix is stored by rows. Other formats take memory that the file does not account for:
# an entry for each column, or for each diagonal and column. This limits those entries in one file.
_MAX_SPARSE_ENTRIES = 2**26
_MAX_ARRAY_NAME = 200  # characters, so that the zip file can be unpacked on any file system


class NotPlain(Exception):
    """Part of a value cannot be encoded. The message names that part."""


class Encoder:
    """Turns values into JSON, and collects the arrays that the JSON refers to.

    Attributes:
        arrays: Each array, named by its path in the value, such as "state.scaler.mean".
    """

    def __init__(self, classes: AllowedClasses) -> None:
        self.arrays: dict[str, NDArray[Any]] = {}
        self._classes = classes
        self._numbers: dict[int, int] = {}  # by the id of an object that has been encoded
        self._objects: list[object] = []  # held so that no other object can take one's id

    def encode(self, value: Any, path: str) -> Any:
        """Return the JSON for a value, or raise `NotPlain`. `path` names the value."""
        cls = type(value)
        if value is None or cls in (bool, int, str) or (cls is float and math.isfinite(value)):
            return value
        if cls is list:
            return [self.encode(item, f"{path}[{index}]") for index, item in enumerate(value)]
        if cls is dict and all(type(key) is str and key != "$" for key in value):
            return {key: self.encode(item, f"{path}.{key}") for key, item in value.items()}
        if cls is np.ndarray and not value.dtype.hasobject:
            return {"$": "array", "of": self._add_array(value, path)}
        tagged = _tag_and_content(value)
        if tagged is not None:
            tag, content = tagged
            return {"$": tag, "of": self.encode(content, path)}
        return self._encode_object(value, path)

    def _add_array(self, array: NDArray[Any], path: str) -> str:
        name = re.sub(r"[^\w-]+", ".", path, flags=re.ASCII)[:_MAX_ARRAY_NAME].strip(".")
        if name in self.arrays:
            name += f"~{len(self.arrays)}"
        self.arrays[name] = array
        return name

    def _encode_object(self, value: Any, path: str) -> dict[str, Any]:
        if id(value) in self._numbers:
            return {"$": "again", "of": self._numbers[id(value)]}
        number = len(self._objects)
        self._numbers[id(value)] = number
        self._objects.append(value)
        tag, content = self._object_content(value, path)
        encoded = self.encode(content, path)
        return {"$": tag, "number": number, "class": address(type(value)), "of": encoded}

    def _object_content(self, value: Any, path: str) -> tuple[str, Any]:
        cls, torch = type(value), sys.modules.get("torch")
        if torch and cls in (torch.Tensor, torch.nn.Parameter) and value.layout is torch.strided:
            numbers = value.detach().cpu()
            if numbers.dtype is torch.bfloat16:  # NumPy has no such type.
                numbers = numbers.float()
            return "tensor", [numbers.numpy(), value.dtype, value.requires_grad]
        if cls not in self._classes:
            problem = f"{path} is a {cls.__module__}.{cls.__qualname__}"
            if "<locals>" in cls.__qualname__:
                problem += ", which is defined inside a function"
            raise NotPlain(problem)
        if isinstance(value, tuple):
            return "record", value._asdict()  # type: ignore[attr-defined]
        attributes = attributes_of(value)
        try:
            check_attribute_names(cls, attributes)
        except InputError as error:
            raise NotPlain(f"{path} cannot be restored, since {error}") from None
        return "object", attributes


class Decoder:
    """Turns an `Encoder`'s JSON back into values. It takes nothing in that JSON on trust."""

    def __init__(self, classes: AllowedClasses, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._classes = classes
        self._unused_arrays = dict(arrays)
        self._objects: dict[int, Any] = {}
        self._sparse_entries = 0
        # Each tag, with the type that its content must have, and what makes the value from that.
        self._makers: dict[str, tuple[Any, Callable[[Any], Any]]] = {
            **{tag: (list, cls) for tag, cls in _SEQUENCES.items()},
            "dict": (list, _dict_from_pairs),
            "OrderedDict": (list, lambda pairs: collections.OrderedDict(_dict_from_pairs(pairs))),
            "Counter": (list, lambda pairs: collections.Counter(_dict_from_pairs(pairs))),
            "defaultdict": (list, lambda parts: _defaultdict(*parts)),
            "again": (int, self._objects.__getitem__),
            "array": (str | int, self._take_array),  # Format 1 numbers its arrays.
            "scalar": (np.ndarray, lambda array: array.reshape(())[()]),
            "float": (str, float),
            "complex": (str, complex),
            "bytes": (str, bytes.fromhex),
            "path": (str, Path),
            "slice": (list, lambda parts: slice(*parts)),
            "range": (list, lambda parts: range(*parts)),
            "generator": (dict, _generator),
            "sparse": (list, lambda parts: self._sparse_matrix(*parts)),
            "cpu": (type(None), _cpu),
            "dtype": (str, _torch_dtype),
        }

    def start_part(self, classes: AllowedClasses) -> None:
        """Go on to the next part of a stack, which has classes and objects of its own."""
        self._classes = classes
        self._objects.clear()

    def decode(self, node: Any) -> Any:
        """Return the value that a piece of JSON stands for."""
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        if "$" not in node:
            return {key: self.decode(item) for key, item in node.items()}
        tag = node["$"]
        if tag in ("tensor", "record", "object"):
            value = self._decode_object(node)
            self._objects[node["number"]] = value
            return value
        if tag not in self._makers:
            raise InputError(f"it holds a value of the unknown type {reprlib.repr(tag)}")
        content_type, make = self._makers[tag]
        content = self.decode(node["of"])
        if not isinstance(content, content_type):
            raise InputError(f"a value of the type {tag} is given as {reprlib.repr(content)}")
        return make(content)

    def _decode_object(self, node: Mapping[str, Any]) -> Any:
        if node["$"] == "tensor":
            numbers, dtype, requires_grad = self.decode(node["of"])
            return _tensor(numbers, dtype, requires_grad, node["class"].endswith(":Parameter"))
        cls: Any = self._classes.find(node["class"])
        if node["$"] == "record":
            fields = cls._field_defaults | self.decode(node["of"])
            return tuple.__new__(cls, [fields[name] for name in cls._fields])
        instance = object.__new__(cls)
        self._objects[node["number"]] = instance  # Its attributes may refer back to it.
        set_attributes(instance, self.decode(node["of"]))
        return instance

    def _take_array(self, name: str | int) -> NDArray[Any]:
        """Return an array. Each may be used once, so that copies cannot multiply its size."""
        if str(name) not in self._unused_arrays:
            raise InputError(f"the array {name}.npy is missing, or is used twice")
        return self._unused_arrays.pop(str(name))

    def _sparse_matrix(
        self, layout: str, is_array: bool, data: Any, indices: Any, starts: Any, shape: Any
    ) -> Any:
        """Make a sparse matrix in the format `layout`, from its compressed rows."""
        from scipy import sparse

        if layout not in _SPARSE_FORMATS:
            raise InputError(f"a sparse matrix has the unknown format {reprlib.repr(layout)}")
        if not all(isinstance(part, np.ndarray) for part in (data, indices, starts)):
            raise InputError("a sparse matrix is not given as three arrays")
        cls = sparse.csr_array if is_array else sparse.csr_matrix
        matrix = cls((data, indices, starts), shape)
        matrix.check_format(full_check=True)
        if layout == "csc":
            self._sparse_entries += matrix.shape[-1]
        elif layout == "dia":
            entries = matrix.tocoo()
            self._sparse_entries += matrix.shape[-1] * len(np.unique(entries.col - entries.row))
        if self._sparse_entries > _MAX_SPARSE_ENTRIES:
            raise InputError(
                f"its sparse matrices would take {self._sparse_entries:,} entries; "
                f"the limit is {_MAX_SPARSE_ENTRIES:,}"
            )
        return matrix.asformat(layout)


def _tag_and_content(value: Any) -> tuple[str, Any] | None:
    """Describe a value of a standard type that JSON lacks. Return None for any other value."""
    # A value can only belong to one of these libraries if that is already imported.
    cls, sparse, torch = type(value), sys.modules.get("scipy.sparse"), sys.modules.get("torch")
    if cls in _SEQUENCES.values():
        return cls.__name__, list(value)
    if cls in _MAPPINGS.values():
        return cls.__name__, [list(pair) for pair in value.items()]
    if cls is collections.defaultdict and value.default_factory in _DEFAULT_FACTORIES.values():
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
        rows, is_array = value.tocsr(), isinstance(value, sparse.sparray)
        return "sparse", [value.format, is_array, rows.data, rows.indices, rows.indptr, rows.shape]
    if torch and cls is torch.device:
        return "cpu", None
    if torch and cls is torch.dtype:
        return "dtype", str(value).removeprefix("torch.")
    return None


def _dict_from_pairs(pairs: list[Any]) -> dict[Any, Any]:
    if not all(isinstance(pair, list) for pair in pairs):
        raise InputError("a mapping is not given as a list of pairs")
    return dict(pairs)


def _defaultdict(factory: str, entries: dict[Any, Any]) -> collections.defaultdict[Any, Any]:
    return collections.defaultdict(_DEFAULT_FACTORIES[factory], {**entries})


def _generator(state: Mapping[str, Any]) -> np.random.Generator:
    generator = np.random.default_rng(0)
    generator.bit_generator.state = state
    return generator


def _tensor(numbers: NDArray[Any], dtype: Any, requires_grad: bool, is_parameter: bool) -> Any:
    import torch

    tensor = torch.from_numpy(numbers).to(dtype=dtype)
    if is_parameter:
        return torch.nn.Parameter(tensor, requires_grad)
    return tensor.requires_grad_(requires_grad)


def _cpu(content: None) -> Any:
    """Return torch's CPU device. Tensors are loaded there, wherever they were saved from."""
    import torch

    return torch.device("cpu")


def _torch_dtype(name: str) -> Any:
    import torch

    dtype = vars(torch).get(name)
    if not isinstance(dtype, torch.dtype):
        raise InputError(f"it names torch.{name}, which is no data type")
    return dtype
