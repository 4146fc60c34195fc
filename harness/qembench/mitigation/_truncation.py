"""Records how far from exact a simulation is that drops small terms to stay affordable."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from qembench import Caution, note

_NEGLIGIBLE_ERROR = 1e-3  # Ten thousand shots leave ten times as much noise.
_LEAST_STATED_ERROR = 1e-4

_collected: ContextVar[list[float] | None] = ContextVar("truncation errors", default=None)


def report_truncation(error: float) -> None:
    """Record the estimated truncation error of one simulated value, which is 0 if it is exact.

    While a method runs, the errors are summed up in its row. At other times, such as while a task
    computes its labels, they become a note that gives the next power of ten.
    """
    collected = _collected.get()
    if collected is not None:
        collected.append(error)
    elif error:
        bound = max(10.0 ** math.ceil(math.log10(error)), _LEAST_STATED_ERROR)
        line = f"Some simulated labels or values have a truncation error of up to about {bound:g}."
        note(line if bound <= _NEGLIGIBLE_ERROR else Caution(line))


@contextmanager
def collecting_truncation() -> Iterator[list[float]]:
    """Gather the truncation errors that are reported inside the block in a list."""
    errors: list[float] = []
    token = _collected.set(errors)
    try:
        yield errors
    finally:
        _collected.reset(token)
