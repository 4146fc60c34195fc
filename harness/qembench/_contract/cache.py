"""A cache in the results folder, for what a task or a method can compute again but only slowly."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from qembench._contract import journal
from qembench._contract.errors import InputError
from qembench._contract.files import write_whole
from qembench._contract.locks import file_lock


def cached_bytes(name: str, inputs: Sequence[bytes], compute: Callable[[], bytes]) -> bytes:
    """Return `compute()`, calling it only once for all workers and for later runs.

    The stored value is computed again when `inputs` change, when the code or the libraries of the
    running task or method change, and once in each run with `--force`. So do not use it for what
    costs money: keep that in `workspace()`. Outside a run, nothing is stored.

    Args:
        name: Says what the value is, such as "likelihood-prior".
        inputs: All the data that the value depends on.
        compute: Makes the value.
    """
    context = journal.current()
    if context.workspace is None or context.code_digest is None:
        return compute()
    causes = [name.encode(), context.code_digest.encode(), *inputs]
    key = hashlib.sha256(b"".join(hashlib.sha256(cause).digest() for cause in causes))
    path = context.workspace / "cache" / key.hexdigest()[:32]

    with file_lock(path.with_suffix(".lock")):
        value = _read(path, context.forced_run)
        if value is None:
            value = compute()
            header = f"{_checksum(value)} {context.forced_run or ''}\n"
            with suppress(InputError):  # a full disk costs the cache, and not the result
                write_whole(path, header.encode() + value)
    return value


def _read(path: Path, forced_run: str | None) -> bytes | None:
    """Return a stored value, or None if it is absent, damaged or from before this forced run."""
    try:
        header, _, value = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    checksum, _, written_by = header.decode(errors="replace").partition(" ")
    if checksum != _checksum(value) or (forced_run and written_by != forced_run):
        return None
    return value


def _checksum(value: bytes) -> str:
    return hashlib.sha256(value).hexdigest()
