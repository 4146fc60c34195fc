"""Rows get shared, so the messages in them lose their absolute paths."""

import re

_QUOTED = re.compile(r"""(["'])(?:[A-Za-z]:\\|/)[^"'\n]*[/\\]([^"'\n/\\]*)\1""")
_BARE = re.compile(r"""(?<![\w.:/)\]])(?:[A-Za-z]:\\|/)(?:[^\s"'/\\]+[/\\])+""")


def without_paths(text: str) -> str:
    """Cuts each absolute path down to its last part."""
    return _BARE.sub("", _QUOTED.sub(r"\1\2\1", text))
