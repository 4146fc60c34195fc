"""The two ways to refuse work, and the wording that they share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something that the user gave is wrong. The command line prints the message and exits 2."""


class Skip(Exception):
    """A method cannot do this task. The message becomes the reason of a `skipped` row."""


def unknown(what: str, name: str, valid: Iterable[str]) -> InputError:
    """An error for a name that does not exist, with the nearest ones that do."""
    valid = sorted(valid)
    near = difflib.get_close_matches(name.lower(), valid, cutoff=0.5)
    guess = f" Did you mean {' or '.join(near)}?" if near else ""
    return InputError(f"unknown {what} {name!r}.{guess} Valid: {', '.join(valid) or 'none'}.")


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")
