"""What is kept of a fitted method, and how it is put back."""

from collections.abc import Mapping
from typing import Any

from qembench._contract.parameters import parameters
from qembench._models import container
from qembench._models.encoding import Reader, Writer, attributes, fill, packages_of
from qembench.abilities import KeepsState, has


def settings_of(method: object) -> dict[str, Any]:
    return {each.name: getattr(method, each.name) for each in parameters(type(method))}


def state_of(method: object) -> dict[str, Any]:
    """Without its parameters."""
    if has(method, KeepsState):
        return dict(method.state())
    own = settings_of(method)
    return {name: value for name, value in attributes(method).items() if name not in own}


def restore(method: object, state: Mapping[str, Any]) -> None:
    method.restore(state) if has(method, KeepsState) else fill(method, state)


def frozen(method: object) -> bytes:
    """Raises `NotPlain`."""
    write = Writer(packages_of(type(method)))
    return container.packed(write([settings_of(method), state_of(method)], "state"), write.arrays)


def thaw(method: object, data: bytes) -> None:
    """Gives a new method what `frozen` kept of one with the same parameters."""
    document, arrays = container.unpacked(data)
    settings, state = Reader(packages_of(type(method)), arrays)(document)
    vars(method).update(settings)  # its fit may have changed them
    restore(method, state)
