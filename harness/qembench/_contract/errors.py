"""The two exceptions that refuse work, and helpers that word error messages."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something that the user gave is wrong. The command line prints the message and exits 2."""


class Skip(Exception):
    """A method cannot do this task. The message becomes the reason of a `skipped` row."""


def unknown(what: str, name: str, valid: Iterable[str]) -> InputError:
    """Return the error for a name that does not exist. It suggests the closest valid names."""
    valid = sorted(valid)
    closest = difflib.get_close_matches(name.lower(), valid, cutoff=0.5)
    suggestion = f" Did you mean {' or '.join(closest)}?" if closest else ""
    return InputError(f"unknown {what} {name!r}.{suggestion} Valid: {', '.join(valid) or 'none'}.")


def describe(error: BaseException) -> str:
    """Format an exception as its type and its message, as in "KeyError: 'shots'"."""
    return f"{type(error).__name__}: {error}".removesuffix(": ")
