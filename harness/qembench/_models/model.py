"""A fitted method, as users hold it."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qembench._contract.files import write_whole
from qembench._contract.journal import Caution, Journal, recording


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model:
    """What `qembench.fit` and `qembench.load_model` give.

    Attributes:
        method: The fitted method object.
        label: The method's selector.
        name: The method's registered name, or None for an object from a script.
        version: Of the method.
        kind: The name of its kind.
        task: The label of the task that it was fitted on.
        about: Its "device", its training "range", and what else its kind needs to use it.
    """

    method: Any
    label: str
    name: str | None
    version: str
    kind: str
    task: str
    about: Mapping[str, Any]
    _kind: Any
    _profile: str = field(default="standard")

    def __repr__(self) -> str:
        return f"<qembench.Model: {self.label}, fitted on {self.task}>"

    def __reduce__(self) -> tuple[Any, ...]:
        from qembench._models.file import to_bytes

        return from_bytes, (to_bytes(self), "a model")

    def predict(self, *inputs: Any) -> Any:
        """The method's answer: to `detections` for a decoder, `samples, device` for a mitigator.

        Inputs that are unlike those it was fitted on get a `UserWarning`.
        """
        with recording(Journal(self._profile)) as journal:
            answer = self._kind.apply(self.method, self.about, *inputs)
        for line in journal.notes:
            if isinstance(line, Caution):
                warnings.warn(f"{self.label}: {line.removeprefix('Warning: ')}", stacklevel=2)
        return answer

    def save(self, path: str | os.PathLike[str]) -> None:
        """Raises `InputError` if the method's state is not plain, and then writes nothing."""
        from qembench._models.file import to_bytes

        write_whole(Path(path), to_bytes(self))


def from_bytes(data: bytes, source: str, known: tuple[type, Any] | None = None) -> Model:
    """`known` is the method's class and its kind, where the caller has them."""
    from qembench._models.file import fields_of

    return Model(**fields_of(data, source, known))
