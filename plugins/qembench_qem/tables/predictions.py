"""Writes a table's rows back with their mitigated values."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qembench import InputError, inert
from qembench_qem.tables import cells
from qembench_qem.tables.sheet import Line

_SEPARATORS = {".csv": ",", ".tsv": "\t"}


def check_destination(out: Path, inputs: Iterable[Path]) -> None:
    if out.suffix.lower() not in (*_SEPARATORS, ".jsonl", ".parquet"):
        raise InputError(f"cannot write {out}: its name must end in .csv, .tsv, .jsonl or .parquet")
    if out.exists() and any(out.samefile(path) for path in inputs):
        raise InputError(f"{out} is the input; write the mitigated values to another file")


def write_predictions(lines: Sequence[Line], out: Path, values: NDArray[np.float64]) -> None:
    """Keeps every column, and adds `row`, the place in the input, and `mitigated`."""
    import pandas as pd

    frame = pd.DataFrame([line.cells for line in lines]).fillna("")
    frame = frame.rename(columns={name: f"{name}_input" for name in ("row", "mitigated")})
    if "noisy" in frame:
        frame["noisy"] = [cells.value(line, "noisy") for line in lines]
    frame = frame.assign(row=[line.number for line in lines], mitigated=values)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        if separator := _SEPARATORS.get(out.suffix.lower()):
            frame.map(inert).rename(columns=inert).to_csv(out, sep=separator, index=False)
        elif out.suffix.lower() == ".jsonl":
            frame.to_json(out, orient="records", lines=True, double_precision=15)
        else:
            frame.to_parquet(out)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
