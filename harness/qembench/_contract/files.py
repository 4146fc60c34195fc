"""Writing that a crash or a full disk cannot leave half done."""

import os
import uuid
from pathlib import Path

from qembench._contract.errors import InputError


def write_whole(path: Path, data: bytes) -> None:
    """Leaves either the new file or the old one, and makes its folder if need be."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
