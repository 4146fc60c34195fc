"""Writes a table's rows back with their mitigated values, for `qembench predict`."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qembench import InputError, inert, write_whole
from qembench_qem.circuits import observables
from qembench_qem.tables.counts_cells import holds_counts
from qembench_qem.tables.estimates import Estimate
from qembench_qem.tables.sheet import Sheet

if TYPE_CHECKING:
    import pandas as pd

_SUFFIXES = (".csv", ".tsv", ".jsonl", ".parquet", ".xlsx")


def check_format(out: Path, sheet: Sheet) -> None:
    """Refuse an output format that is unknown or cannot hold the table, before any work is done."""
    if out.suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"cannot write {out.name}: its name must end in .csv, .tsv, .jsonl, .parquet or .xlsx"
        )
    if out.suffix.lower() == ".xlsx":
        from qembench_qem.tables.workbook_output import check_fits

        for line in sheet.lines:
            for column, text in line.cells.items():
                try:
                    check_fits(text)
                except InputError as error:
                    raise line.error(column, str(error)) from None


def write_predictions(
    sheet: Sheet,
    estimates: Sequence[Estimate],
    out: Path,
    values: NDArray[np.float64],
    **interval_ends: NDArray[np.float64],
) -> None:
    """Write one row for each estimate, atomically, in the format that the suffix of `out` names.

    The input's columns come first. Then come `row`, the place in the input, and `mitigated`.
    An input column with one of the new names gets the suffix `_input`.

    Args:
        sheet: The input.
        estimates: Those that were mitigated.
        out: The file to write.
        values: float64, shape (len(estimates),).
        interval_ends: `low` and `high`, which become `mitigated_low` and `mitigated_high`.
    """
    import pandas as pd

    frame = pd.DataFrame([_input_cells(estimate, sheet) for estimate in estimates])
    frame = frame.fillna({name: "" for name in frame if name != "noisy"})
    added = {"row": [estimate.line.number for estimate in estimates], "mitigated": values}
    added |= {f"mitigated_{name}": ends for name, ends in interval_ends.items()}
    renamed = {}
    for name in added:
        renamed[name] = f"{name}_input"
        while renamed[name] in frame:
            renamed[name] += "_input"
    frame = frame.rename(columns=renamed).assign(**added)
    write_whole(out, _serialise(frame, out.suffix.lower()))


def _serialise(frame: "pd.DataFrame", suffix: str) -> bytes:
    """Encode a frame so that a spreadsheet runs none of its text as a formula."""
    if suffix == ".xlsx":
        from qembench_qem.tables.workbook_output import workbook_bytes

        return workbook_bytes(list(frame.columns), frame.itertuples(index=False))
    if suffix == ".jsonl":
        return frame.to_json(orient="records", lines=True, double_precision=15).encode()
    if suffix == ".parquet":
        frame.to_parquet(file := io.BytesIO())
        return file.getvalue()
    separator = "\t" if suffix == ".tsv" else ","
    return frame.map(inert).rename(columns=inert).to_csv(sep=separator, index=False).encode()


def _input_cells(estimate: Estimate, sheet: Sheet) -> dict[str, object]:
    """Return an estimate's cells, with `noisy` as a number.

    A sum keeps the cells on which its terms agree, and gets its whole observable and value.
    """
    lines = [term.row.line for term in estimate.terms]
    kept: dict[str, object] = {}
    for column, text in estimate.line.cells.items():
        kept[column] = text if all(line[column] == text for line in lines) else ""
    if "coefficient" in kept:
        kept["coefficient"] = "1"
        kept["observable"] = observables.sparse_text(estimate.observable)
    if "noisy" in kept:
        if any(holds_counts(line["noisy"], sheet) for line in lines):
            kept["noisy"] = estimate.noisy_at(1)
        else:
            kept["noisy"] = estimate.column_total("noisy", sheet)
    return kept
