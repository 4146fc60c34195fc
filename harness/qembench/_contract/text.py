"""Text as editors and spreadsheets save it, and as they should be given it."""

import codecs
import re
from pathlib import Path

from qembench._contract.errors import InputError
from qembench._contract.files import read_bytes

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_FORMULA = re.compile(r"\s*([=@]|[+-](?![\d.,]+([eE][+-]?\d+)?$))")


def read_text(path: Path, *, max_bytes: int = 2**30) -> str:
    """Read a text file in any Unicode encoding, gzipped or not, with "\\n" for each line end.

    The bytes of a legacy code page cannot be told apart, so each becomes U+FFFD. That is harmless
    in a comment or an unused column; a reader refuses it where the text matters.
    """
    data = read_bytes(path, max_bytes=max_bytes)
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def inert(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading '. Numbers stay as they are."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:512:2], data[1:512:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 else "utf-8"
