"""Prepares the process for surroundings such as a container's, a scheduler's or a pipeline's.

There, standard output and standard error may be full or closed, and the home folder read-only.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from qembench._contract.errors import InputError
from qembench._contract.outputs import check_writable


class WatchedOutput:
    """Wraps standard output so that a failed write is remembered, and the command can finish.

    Attributes:
        failure: Why the stream could not be written to, or None while it works. After the first
            failure, all further text is dropped.
    """

    def __init__(self, stream: TextIO | None) -> None:
        """`stream` is None, as `sys.stdout` is, if the process was started with it closed."""
        self._stream = stream
        self.failure: str | None = None

    def write(self, text: str) -> int:
        if not isinstance(text, str):  # Click tells text streams from binary ones by this error.
            raise TypeError(f"write() argument must be str, not {type(text).__name__}")
        if text and self._stream is None:
            self.failure = "it is closed"
        with self._remembering_failure():
            if self._stream and not self.failure:
                self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._remembering_failure():
            if self._stream and not self.failure:
                self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # Click would write to it, past this wrapper.
            raise AttributeError(name)
        return getattr(self._stream, name)

    @contextmanager
    def _remembering_failure(self) -> Iterator[None]:
        try:
            yield
        except UnicodeEncodeError as error:
            self.failure = f"its encoding is {error.encoding}; set PYTHONIOENCODING=utf-8"
        except OSError as error:
            self.failure = error.strerror or str(error)
            # Python tries the unwritten text again as it exits, and would print a second error.
            with suppress(OSError), Path(os.devnull).open("wb") as null:
                os.dup2(null.fileno(), self.fileno())


def reopen_closed_descriptors() -> None:
    """Open the null device on any of the descriptors 0, 1 and 2 that is closed.

    Otherwise the next file to be opened would take that number, and whatever a library or a
    child process prints would end up in that file.
    """
    for descriptor in (0, 1, 2):
        try:
            os.fstat(descriptor)
        except OSError:
            # The system always hands out the lowest free number, which is this one.
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)


@contextmanager
def writable_matplotlib_folder() -> Iterator[None]:
    """Give matplotlib a temporary folder if it cannot write to those in the home folder.

    Reports import matplotlib, and so do some of the libraries that workers use. Left to itself,
    each of those processes would print a warning and list the system's fonts anew.
    """
    with ExitStack() as stack:
        if not os.environ.get("MPLCONFIGDIR") and not _matplotlib_can_write():
            with suppress(OSError):
                folder = tempfile.TemporaryDirectory(
                    prefix="qembench-matplotlib-", ignore_cleanup_errors=True
                )
                os.environ["MPLCONFIGDIR"] = stack.enter_context(folder)
        yield


def _matplotlib_can_write() -> bool:
    """Check the two folders that matplotlib uses on Linux, where read-only homes are common."""
    try:
        for variable, default in {"XDG_CONFIG_HOME": ".config", "XDG_CACHE_HOME": ".cache"}.items():
            parent = os.environ.get(variable) or Path.home() / default
            check_writable(Path(parent, "matplotlib", "file"))
    except (InputError, RuntimeError):  # Path.home raises the latter for a user without a home.
        return False
    return True
