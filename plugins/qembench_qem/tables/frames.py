"""Reads a pandas frame as a sheet. Its circuits, operators and results stay Python objects."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from qembench import InputError
from qembench_qem.tables.qiskit_results import decode_runtime_json, find_counts
from qembench_qem.tables.sheet import (
    MEASURED_COLUMN,
    RawRow,
    Sheet,
    build_sheet,
    cell_text,
    check_row_count,
    column_name,
)

if TYPE_CHECKING:
    import pandas as pd

_NAME = "the frame"
_SCALARS = (str, int, float, complex, np.generic, Path)


def sheet_from_frame(frame: "pd.DataFrame") -> Sheet:
    """Read a frame. Rows are numbered by their place from 0, and files are in the working folder.

    A cell that holds an object gets a placeholder as its text, under which `Sheet.objects` has
    the object. One of Qiskit's results is stored there as `Counts`.
    """
    check_row_count(_NAME, len(frame))
    objects: dict[str, object] = {}
    placeholders: dict[int, str] = {}  # by the object's id, since rows often share a circuit

    def text(value: object, column: str, number: int) -> str:
        is_measured = bool(MEASURED_COLUMN.fullmatch(column))
        if isinstance(value, np.ndarray) and value.ndim == 0:  # as an Estimator returns a value
            value = value.item()
        if _prints_in_full(value) or (isinstance(value, dict) and not is_measured):
            return cell_text(value)
        if id(value) not in placeholders:
            placeholder = f"<{type(value).__name__} {len(placeholders)}>"
            placeholders[id(value)] = placeholder
            objects[placeholder] = _as_counts(value, column, number) if is_measured else value
        return placeholders[id(value)]

    def rows() -> Iterator[RawRow]:
        header = tuple(map(str, frame.columns))
        columns = [column_name(heading) for heading in header]
        values, missing = frame.to_numpy(object), frame.isna().to_numpy()
        for number in range(len(frame)):
            cells = [
                "" if missing[number, place] else text(values[number, place], column, number)
                for place, column in enumerate(columns)
            ]
            yield RawRow(number, header, cells)

    sheet = build_sheet(_NAME, Path(), rows())
    return replace(sheet, objects=objects)


def _prints_in_full(value: object) -> bool:
    """Tell whether a value's text says all about it, as that of a number or a plain dict does."""
    if isinstance(value, dict) and type(value) in (dict, Counter):  # but not Qiskit's subclasses
        return all(isinstance(item, _SCALARS) for item in value.values())
    return isinstance(value, _SCALARS)


def _as_counts(value: object, column: str, number: int) -> object:
    """Extract the counts of an object in a measured column."""
    if column.startswith("noisy") and _is_array_of_numbers(value):
        return value  # these are expectation values, which the row's reader refuses as an array
    try:
        return find_counts(decode_runtime_json(value))
    except ValueError as error:
        raise InputError(f"{_NAME}, row {number}, column {column}: {error}") from None


def _is_array_of_numbers(value: object) -> bool:
    if not isinstance(value, list | tuple | np.ndarray):
        return False
    return all(isinstance(item, int | float | np.number) for item in value)
