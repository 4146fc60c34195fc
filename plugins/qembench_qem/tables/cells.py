"""The text of a cell as a number, a Pauli string or a split."""

import math
import re

from qembench_qem.tables.sheet import Line

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_SPLITS = {"train": "train", "training": "train", "test": "test", "testing": "test"}
_SPLITS |= dict.fromkeys(["validation", "val", "valid", "dev"], "validation")
_MAX_SHOTS = 10**12


def value(line: Line, column: str) -> float | None:
    """An expectation value, or None. It is never in the thousands, so a comma is a decimal mark."""
    if line[column].lower() in _MISSING:
        return None
    text = line[column].replace("\u2212", "-").replace(",", ".")
    if not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
        raise line.error(column, f"{line[column]!r} is not a number")
    if column == "ideal" and abs(float(text)) > 1 + 1e-3:
        raise line.error(column, f"{line[column]} is outside -1 to 1, the range of a Pauli string")
    return float(text)


def required_value(line: Line, column: str) -> float:
    if (number := value(line, column)) is None:
        raise line.error(column, "the value is missing")
    return number


def shots(line: Line, decimal_mark: str) -> int | None:
    if line["shots"].lower() in _MISSING:
        return None
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3})", "", line["shots"])
    if re.fullmatch(rf"\d{{1,3}}{re.escape(decimal_mark)}\d{{3}}", text):
        raise line.error("shots", f"{text!r} is ambiguous; write it without separators")
    thousands = "." if decimal_mark == "," else ","
    text = re.sub(rf"(?<=\d){re.escape(thousands)}(?=\d{{3}}(\D|$))", "", text).replace(",", ".")
    if not (
        _NUMBER.fullmatch(text) and float(text).is_integer() and 1 <= float(text) <= _MAX_SHOTS
    ):
        raise line.error("shots", f"{line['shots']!r} is not a whole number from 1 to 10^12")
    return int(float(text))


def pauli(line: Line, width: int) -> str:
    text = re.sub(r"\s", "", line["observable"]).upper()
    if not re.fullmatch("[IXYZ]+", text):
        raise line.error("observable", f"{line['observable']!r} is not a string of I, X, Y and Z")
    if len(text) != width:
        raise line.error("observable", f"{text} has {len(text)} qubits, and its circuit {width}")
    return text


def split(line: Line) -> str:
    if line["split"].lower() not in _SPLITS:
        raise line.error("split", f"{line['split']!r} is not train, validation or test")
    return _SPLITS[line["split"].lower()]
