"""Keeps a run going when standard error is full or closed."""

import os
from contextlib import suppress
from typing import Any, TextIO, cast

_STDERR = 2


def tolerant(stream: TextIO | None) -> TextIO:
    """Wrap a text stream so that what cannot be written is dropped instead of raising an error.

    `stream` may be None, as `sys.stderr` is in a process that was started with it closed.
    """
    if stream is None:
        stream = open(os.devnull, "w", errors="replace")  # noqa: PTH123, SIM115
    if isinstance(stream, _TolerantStream):
        return stream
    return cast("TextIO", _TolerantStream(stream))


def repair_standard_descriptors() -> None:
    """Open the null device on any of the descriptors 0, 1 and 2 that is closed.

    Otherwise the next pipe would get that number, and what a library prints would go into it.
    """
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= _STDERR:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def discard_stderr_if_full() -> None:
    """Point descriptor 2 at the null device if it refuses even an empty write.

    That protects code that prints without going through `sys.stderr`.
    """
    try:
        os.write(_STDERR, b"")
    except OSError:
        null = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null, _STDERR)
        os.close(null)


class _TolerantStream:
    """Forwards to a text stream, and ignores its errors in writing."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError, ValueError):  # a closed file raises ValueError
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError, ValueError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
