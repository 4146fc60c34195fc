"""Parses a cell's text as a number, an angle, a number of shots or a split."""

import cmath
import math
import re

from qembench_qem.tables.sheet import MAYBE_THOUSANDS, Line, Sheet

_MAX_SHOTS = 10**12
_IMAGINARY_TOLERANCE = 1e-6  # simulators leave rounding errors in the imaginary part

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "<na>"}
_SPLITS = {
    **dict.fromkeys(["train", "training"], "train"),
    **dict.fromkeys(["validation", "val", "valid", "dev"], "validation"),
    **dict.fromkeys(["test", "testing"], "test"),
}

# The typographic minus, and the full-width marks of East Asian keyboards.
_ASCII_MARKS = str.maketrans("\u2212\uff0d\uff0b\uff0e\uff0c", "--+.,")

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_MULTIPLE_OF_PI = re.compile(r"([+-]?)(?:(\d+\.?\d*)\*?)?(?:pi|π)(?:/([1-9]\d*))?")
_DIGIT_GROUP_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3})")  # as in 10 000 and 10'000
_BOTH_MARKS = re.compile(r"[+-]?\d{1,3}([.,])\d{3}(\1\d{3})*(?!\1)[.,]\d+")  # as in 1,250.5
_DATE_OR_TIME = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?:\d\d.*|\d\d?[-. ]+[A-Za-z]{3}(-\d+)?")


def has_value(line: Line, column: str) -> bool:
    """Tell whether a cell is neither empty nor a word for a missing value, such as NaN."""
    return line[column].lower() not in _MISSING


def number(line: Line, column: str, sheet: Sheet, *, may_be_large: bool = False) -> float | None:
    """Parse a cell as a real number, or return None if it has no value.

    A comma is a decimal mark. If the number `may_be_large`, so that 1,250 could also be over a
    thousand, the table's other numbers must show which is meant.

    Raises:
        InputError: The cell is not a finite real number, or is ambiguous.
    """
    if not has_value(line, column):
        return None
    text = _without_decoration(line[column])
    if may_be_large:
        unclear = MAYBE_THOUSANDS.fullmatch(text)
        if unclear and (sheet.decimal_marks or {"."}) != {unclear[1]}:
            raise line.error(column, f"{text!r} is ambiguous; write it without separators")
        if grouped := _BOTH_MARKS.fullmatch(text):
            text = text.replace(grouped[1], "")

    text = re.sub(r"\s*([+-])\s*", r"\1", text).replace(",", ".")
    try:
        parsed = math.nan if "_" in text else complex(text)  # Python would read 1_0 as 10
    except ValueError:
        parsed = math.nan
    if not cmath.isfinite(parsed):
        raise line.error(column, f"{line[column]!r} is not a number{_likely_cause(line[column])}")
    if abs(parsed.imag) > _IMAGINARY_TOLERANCE * max(abs(parsed.real), 1):
        raise line.error(column, f"{line[column]} has an imaginary part")
    return parsed.real


def required_number(line: Line, column: str, sheet: Sheet, *, may_be_large: bool = False) -> float:
    """Parse a cell as `number` does, and refuse one that has no value."""
    parsed = number(line, column, sheet, may_be_large=may_be_large)
    if parsed is None:
        raise line.error(column, "the value is missing")
    return parsed


def angle(line: Line, column: str, sheet: Sheet) -> float:
    """Parse a cell as a number, or as a multiple of π such as `-3*pi/4`."""
    text = re.sub(r"\s", "", line[column].lower().replace(",", "."))
    if multiple := _MULTIPLE_OF_PI.fullmatch(text):
        sign, numerator, denominator = multiple.groups()
        return float(sign + (numerator or "1")) * math.pi / float(denominator or 1)
    return required_number(line, column, sheet)


def shots(line: Line, sheet: Sheet) -> int | None:
    """Parse the `shots` cell, which may have thousands separators. None if it has no value."""
    if not has_value(line, "shots"):
        return None
    decimal_mark, separator = (",", ".") if "," in sheet.decimal_marks else (".", ",")
    text = _DIGIT_GROUP_SPACE.sub("", line["shots"])
    if re.fullmatch(rf"\d{{1,3}}{re.escape(decimal_mark)}\d{{3}}", text):
        raise line.error("shots", f"{text!r} is ambiguous; write it without separators")
    text = re.sub(rf"(?<=\d){re.escape(separator)}(?=\d{{3}}(\D|$))", "", text).replace(",", ".")
    count = float(text) if _PLAIN_NUMBER.fullmatch(text) else math.nan
    if not (count.is_integer() and 1 <= count <= _MAX_SHOTS):
        problem = f"{line['shots']!r} is not a whole number from 1 to 10^12"
        raise line.error("shots", problem + _likely_cause(line["shots"]))
    return int(count)


def split(line: Line) -> str:
    """Parse the `split` cell as "train", "validation" or "test"."""
    if line["split"].lower() not in _SPLITS:
        raise line.error("split", f"{line['split']!r} is not train, validation or test")
    return _SPLITS[line["split"].lower()]


def _without_decoration(text: str) -> str:
    """Remove what NumPy and spreadsheets put around a number and between its digits."""
    text = re.sub(r"^np\.\w+\((.*)\)$", r"\1", text).translate(_ASCII_MARKS)
    text = _DIGIT_GROUP_SPACE.sub("", text).removeprefix("'")
    return re.sub(r"^\(([\d.,]+)\)$", r"-\1", text)  # accountants write -0.5 as (0.5)


def _likely_cause(text: str) -> str:
    """Explain a cell that a spreadsheet seems to have changed, as the end of a message."""
    if _DATE_OR_TIME.fullmatch(text):
        return ". A spreadsheet may have turned it into a date; format it as a number and retype it"
    if text.startswith("="):
        return ". It is a formula with no saved value; recalculate the workbook and save it"
    return ""
