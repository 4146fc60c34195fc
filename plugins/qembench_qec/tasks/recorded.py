"""What the tasks with recorded shots share."""

import functools
from collections.abc import Callable

from qembench.decoding import Shots

_VALIDATION_SHARE = 0.2


def training_on(shots: Shots) -> Callable[[], tuple[Shots, Shots]] | None:
    """A `Dataset.training` that holds the last fifth of `shots` out for validation."""
    return functools.partial(_parted, shots) if len(shots) > 1 else None


def _parted(shots: Shots) -> tuple[Shots, Shots]:
    held_out = max(round(len(shots) * _VALIDATION_SHARE), 1)
    return shots[:-held_out], shots[-held_out:]
