"""A pandas frame as a sheet. Its circuits and operators stay objects."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from qembench_qem.tables.sheet import Cells, Sheet, assemble, text_of

_PLAIN = (str, int, float, complex, np.generic, dict, Path)


def sheet_of(frame: Any) -> Sheet:
    """Rows are numbered by their place, from 0. Files are named from the working folder."""
    objects: dict[str, object] = {}
    names: dict[int, str] = {}

    def text(value: object, missing: bool) -> str:
        if missing or isinstance(value, _PLAIN):
            return "" if missing else text_of(value)
        name = names.setdefault(id(value), f"<{type(value).__name__} {len(names)}>")
        objects[name] = value
        return name

    def rows() -> Iterator[Cells]:
        header = tuple(map(str, frame.columns))
        pairs = zip(frame.to_numpy(object), frame.isna().to_numpy(), strict=True)
        for number, (values, missing) in enumerate(pairs):
            yield number, header, list(map(text, values, missing))

    return assemble("the frame", Path(), rows(), objects)
