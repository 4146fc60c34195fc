"""Keeps a run going when standard error is full or closed."""

import os
from contextlib import suppress
from typing import Any, TextIO, cast


def tolerant(stream: TextIO | None) -> TextIO:
    """Wrap a text stream so that what cannot be written is dropped instead of raising an error.

    `stream` may be None, as `sys.stderr` is in a process that was started with it closed.
    """
    if stream is None:
        return cast("TextIO", _TolerantStream(open(os.devnull, "w")))  # noqa: PTH123
    return (
        stream if isinstance(stream, _TolerantStream) else cast("TextIO", _TolerantStream(stream))
    )


class _TolerantStream:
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
        if name == "buffer":  # click would write to it, past this wrapper
            raise AttributeError(name)
        return getattr(self._stream, name)
