"""The base class of stacks, which join several methods into one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qembench._contract import journal


class BaseStack:
    """One method that is made of several, written as `first+second`.

    A kind offers stacks by naming a subclass as the `stack` of its `Spec`. That subclass is a
    method of the kind, and decides how the parts work together. Its constructor takes these
    arguments, and raises `InputError` for an order that makes no sense. It must hold no state
    beyond its parts', since a model file stores only theirs.

    Attributes:
        parts: The method objects, from left to right.
        labels: What messages call them. By default these are their classes' names.
    """

    def __init__(self, *parts: Any, labels: Sequence[str] = ()) -> None:
        self.parts = parts
        self.labels = tuple(labels) or tuple(type(part).__name__ for part in parts)

    def __repr__(self) -> str:
        return f"<stack {'+'.join(self.labels)}>"

    @staticmethod
    @contextmanager
    def without_progress() -> Iterator[None]:
        """Ignore `qembench.progress` inside the block, for a part that another calls many times."""
        current = journal.current()
        on_progress, current.on_progress = current.on_progress, lambda fraction: None
        try:
            yield
        finally:
            current.on_progress = on_progress
