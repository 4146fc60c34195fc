"""Removes absolute paths from the messages in a row, since rows get shared."""

import re

_QUOTED_PATH = re.compile(r"""(["'])(?:[A-Za-z]:\\|/)[^"'\n]*[/\\]([^"'\n/\\]*)\1""")
_BARE_FOLDERS = re.compile(r"""(?<![\w.:/)\]])(?:[A-Za-z]:\\|/)(?:[^\s"'/\\]+[/\\])+""")


def without_paths(text: str) -> str:
    """Cut each absolute path in the text down to its last part."""
    return _BARE_FOLDERS.sub("", _QUOTED_PATH.sub(r"\1\2\1", text))
