"""Reads text however an editor or a spreadsheet saved it, and makes text safe to give to one."""

import codecs
import re
from pathlib import Path

from qembench._contract.errors import InputError
from qembench._contract.files import read_bytes

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# A spreadsheet runs a cell that starts with = or @, or with a sign unless it is just a number.
_FORMULA = re.compile(r"\s*([=@]|[+-](?![\d.,]+([eE][+-]?\d+)?$))")
_DOS_END_OF_FILE = "\x1a"
_SNIFFED_BYTES = 512


def read_text(path: Path, *, max_bytes: int = 2**30) -> str:
    """Read a text file in any Unicode encoding, gzipped or not, with "\\n" for each line end.

    The bytes of a legacy code page cannot be told apart, so each becomes U+FFFD. That is harmless
    in a comment or an unused column; a reader refuses it where the text matters.
    """
    data = read_bytes(path, max_bytes=max_bytes)
    text = data.decode(_detect_encoding(data), errors="replace")
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    # Python's csv module writes "\r\r\n" on Windows, unless its file was opened with newline="".
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def inert(value: object) -> object:
    """Put a ' before text that a spreadsheet would run as a formula. Other values stay the same."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _detect_encoding(data: bytes) -> str:
    """Tell the encoding by a byte order mark, or else by the zero bytes of ASCII in UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:_SNIFFED_BYTES:2], data[1:_SNIFFED_BYTES:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if even.count(0) > len(even) / 2:
        return "utf-16-be"
    return "utf-8"
