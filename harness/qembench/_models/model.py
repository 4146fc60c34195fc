"""`Model`: a fitted method, with what is needed to use it and to save it."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qembench._contract.base_kind import BaseKind
from qembench._contract.errors import InputError
from qembench._contract.journal import Caution, Journal, recording

_MAX_FILE_BYTES = 2**30  # the most that `load_model` reads


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model:
    """A fitted method, as `qembench.fit` and `qembench.load_model` return it.

    Attributes:
        method: The fitted method object.
        label: The method's selector, such as "rf[trees=30]".
        name: The method's registered name, or None for an object from a script.
        version: The method's version.
        kind: The name of the method's kind, such as "decoding".
        task: The label of the task that it was fitted on.
        about: Its "device", its training "range", and whatever else its kind needs to use it.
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
        from qembench._models.file import to_bytes  # Imported late, since it needs NumPy.

        return _unpickle, (to_bytes(self),)

    def predict(self, *inputs: Any) -> Any:
        """Run the method: on `detections` for a decoder, or on `samples, device` for a mitigator.

        Inputs that are unlike those that it was fitted on give a `UserWarning`.
        """
        with recording(Journal(self._profile)) as journal:
            answer = self._kind.apply(self.method, self.about, *inputs)
        for line in journal.notes:
            if isinstance(line, Caution):
                warnings.warn(f"{self.label}: {line.removeprefix('Warning: ')}", stacklevel=2)
        return answer

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a zip file, atomically.

        Raises:
            InputError: The method's state cannot be saved, or the file exists and is no model.
                Nothing is written then.
        """
        from qembench._contract.output_types import MODEL
        from qembench._contract.outputs import write_output
        from qembench._models.file import to_bytes

        data = to_bytes(self)
        if len(data) > _MAX_FILE_BYTES:
            raise InputError(
                f"{self.label} cannot be saved: its file would have {len(data):,} bytes, "
                f"and the limit is {_MAX_FILE_BYTES:,}"
            )
        write_output(Path(path), data, MODEL)


def from_bytes(data: bytes, source: str, known: tuple[type, BaseKind] | None = None) -> Model:
    """Load a model from the content of its file.

    Args:
        source: What error messages call the file.
        known: The method's class and its kind, if the caller has them. Otherwise they are found
            among the installed plugins.
    """
    from qembench._models.file import read_model_file

    return Model(**read_model_file(data, source, known))


def _unpickle(data: bytes) -> Model:
    from qembench._models.file import read_model_file

    return Model(**read_model_file(data, "a pickled model", trusted=True))
