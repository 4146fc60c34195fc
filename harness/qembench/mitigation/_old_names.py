"""What keeps programs working that use the names of earlier releases.

The four protocols each describe one optional member of a backend. `BaseBackend` now has all four
members, with defaults, and nothing in qembench tests for the protocols.
"""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeVar

from qembench.mitigation._sample import Sample

_Class = TypeVar("_Class", bound=type)


class Compiles(Protocol):
    """A backend with `BaseBackend.native`."""

    def native(self, name: str, qubits: tuple[int, ...]) -> Sequence[tuple[str, tuple[int, ...]]]:
        """Return the names and qubits of the native gates that run a standard Qiskit gate."""


class Identified(Protocol):
    """A backend with `BaseBackend.identity`."""

    @property
    def identity(self) -> Mapping[str, Any]:
        """JSON values that say which device this is."""


class Remembers(Protocol):
    """A backend with `BaseBackend.spared_seconds`."""

    def spared_seconds(self) -> float:
        """Return the total time that has been saved by reusing earlier simulations."""


class Replays(Protocol):
    """A backend with `BaseBackend.replay`."""

    def replay(self, samples: Sequence[Sample]) -> Sequence[Mapping[float, float]]:
        """Return, for each sample, the recorded value of its observable at each noise factor."""


def accepts_old_keyword(old: str, new: str) -> Callable[[_Class], _Class]:
    """Make a decorator that lets a dataclass's constructor take the field `new` as `old`.

    If both are given, `old` wins. That is what `dataclasses.replace(x, old=...)` needs, since it
    also passes the present value of every field.
    """

    def decorate(cls: Any) -> Any:
        generated_init = cls.__init__

        @functools.wraps(generated_init)
        def init(self: object, **fields: Any) -> None:
            if old in fields:
                fields[new] = fields.pop(old)
            generated_init(self, **fields)

        signature = inspect.signature(generated_init)
        parameters = [*signature.parameters.values(), signature.parameters[new].replace(name=old)]
        init.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        cls.__init__ = init
        return cls

    return decorate
