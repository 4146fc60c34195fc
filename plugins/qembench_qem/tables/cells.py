"""The text of a cell as a number or a split."""

import cmath
import math
import re

from qembench_qem.tables.sheet import THOUSANDS, Line, Sheet

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_TURNS = re.compile(r"([+-]?)(?:(\d+\.?\d*)\*?)?(?:pi|π)(?:/([1-9]\d*))?")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "<na>"}
_SPLITS = {"train": "train", "training": "train", "test": "test", "testing": "test"}
_SPLITS |= dict.fromkeys(["validation", "val", "valid", "dev"], "validation")
_MAX_SHOTS = 10**12


def has(line: Line, column: str) -> bool:
    return line[column].lower() not in _MISSING


def value(line: Line, column: str, sheet: Sheet, *, large: bool = False) -> float | None:
    """A real number, or None. A comma is a decimal mark, unless the number may be `large`."""
    if not has(line, column):
        return None
    text = re.sub(r"^np\.\w+\((.*)\)$", r"\1", line[column]).replace("\u2212", "-")
    text = re.sub(r"^'|(?<=\d)[\s'’](?=\d{3})", "", text)
    text = re.sub(r"^\(([\d.,]+)\)$", r"-\1", text)  # a spreadsheet's way to show a negative
    if large and (found := THOUSANDS.fullmatch(text)) and (sheet.marks or {"."}) != {found[1]}:
        raise line.error(column, f"{text!r} is ambiguous; write it without separators")
    if large and (found := re.fullmatch(r"[+-]?\d{1,3}([.,])\d{3}(\1\d{3})*(?!\1)[.,]\d+", text)):
        text = text.replace(found[1], "")
    try:
        number = complex(re.sub(r"\s*([+-])\s*", r"\1", text).replace(",", ".").replace("_", "?"))
    except ValueError:
        number = math.nan
    if not cmath.isfinite(number):
        raise line.error(column, f"{line[column]!r} is not a number")
    if abs(number.imag) > 1e-6 * max(abs(number.real), 1):
        raise line.error(column, f"{line[column]} has an imaginary part")
    return number.real


def required_value(line: Line, column: str, sheet: Sheet, *, large: bool = False) -> float:
    if (number := value(line, column, sheet, large=large)) is None:
        raise line.error(column, "the value is missing")
    return number


def angle(line: Line, column: str, sheet: Sheet) -> float:
    """A number, or a multiple of π such as `-3*pi/4`."""
    if found := _TURNS.fullmatch(re.sub(r"\s", "", line[column].lower().replace(",", "."))):
        sign, times, over = found.groups()
        return float(sign + (times or "1")) * math.pi / float(over or 1)
    return required_value(line, column, sheet)


def shots(line: Line, sheet: Sheet) -> int | None:
    if not has(line, "shots"):
        return None
    decimal_mark = "," if "," in sheet.marks else "."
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


def split(line: Line) -> str:
    if line["split"].lower() not in _SPLITS:
        raise line.error("split", f"{line['split']!r} is not train, validation or test")
    return _SPLITS[line["split"].lower()]
