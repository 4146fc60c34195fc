"""Writes a table's rows back with their mitigated values."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qembench import InputError, inert
from qembench_qem.circuits import observables
from qembench_qem.tables import cells, counts
from qembench_qem.tables.estimates import Estimate
from qembench_qem.tables.sheet import Sheet

_SEPARATORS = {".csv": ",", ".tsv": "\t"}


def check_destination(out: Path, inputs: Iterable[Path]) -> None:
    if out.suffix.lower() not in (*_SEPARATORS, ".jsonl", ".parquet"):
        raise InputError(f"cannot write {out}: its name must end in .csv, .tsv, .jsonl or .parquet")
    if out.exists() and any(out.samefile(path) for path in inputs):
        raise InputError(f"{out} is the input; write the mitigated values to another file")


def write_predictions(
    sheet: Sheet,
    rows: Sequence[Estimate],
    out: Path,
    values: NDArray[np.float64],
    **ends: NDArray[np.float64],
) -> None:
    """Keeps every column, and adds `row`, the place in the input, and `mitigated`.

    The `ends` of intervals become `mitigated_low` and `mitigated_high`.
    """
    import pandas as pd

    frame = pd.DataFrame([_cells(row, sheet) for row in rows])
    frame = frame.fillna({name: "" for name in frame if name != "noisy"})
    new = {"row": [row.line.number for row in rows], "mitigated": values}
    new |= {f"mitigated_{name}": end for name, end in ends.items()}
    frame = frame.rename(columns={name: f"{name}_input" for name in new}).assign(**new)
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


def _cells(row: Estimate, sheet: Sheet) -> dict[str, object]:
    """A sum keeps the cells that its terms agree on, and gets its whole observable and value."""
    lines = [term.line for _, term in row.terms]
    kept: dict[str, object] = {
        name: cell * all(line[name] == cell for line in lines)
        for name, cell in row.line.cells.items()
    }
    if "coefficient" in kept:
        kept |= {"coefficient": "1", "observable": observables.sparse_text(row.observable)}
    if "noisy" in kept and not any(counts.holds_counts(line["noisy"]) for line in lines):
        kept["noisy"] = row.total(lambda t: cells.value(t.line, "noisy", sheet, large=t.large))
    elif "noisy" in kept:
        kept["noisy"] = row.total(lambda term: term.noisy.get(1))
    return kept
