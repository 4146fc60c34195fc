"""The user's own table of circuits, with or without measured values."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import InputError, Skip, note, param
from qembench.mitigation import Backend, Dataset, Split
from qembench_qem import gates
from qembench_qem.devices.recorded import RecordedBackend
from qembench_qem.tables import cells, predictions, splitting
from qembench_qem.tables.circuits import circuit_file
from qembench_qem.tables.estimates import Estimate, read_estimates
from qembench_qem.tables.sheet import Sheet, read_sheet
from qembench_qem.tasks.placed import Placed


@dataclass(frozen=True, kw_only=True)
class Table(Placed):
    path: Path = param(help="A CSV, TSV, JSON Lines or Parquet file.")
    noise: str | None = param(
        None, help="Simulate `noisy`: incoherent, mixed, coherent, noiseless or a fake backend."
    )
    shots: int | None = param(None, low=1, high=10**12, help="The budget, when simulating.")
    labelled_only: bool = param(False, help="Leave out the rows that have no `ideal`.")

    def inputs(self) -> list[Path]:
        files = {}
        for line in read_sheet(self.path).lines:
            file = circuit_file(line["circuit"], self.path.parent)
            if file and file not in files:
                if not os.path.isfile(file):  # noqa: PTH113, since is_file raises on a long name
                    problem = (
                        f"there is no file {file}" if line["circuit"] else "the value is missing"
                    )
                    raise line.error("circuit", problem)
                files[file] = file.parent
        includes = [
            file for folder in dict.fromkeys(files.values()) for file in folder.glob("*.inc")
        ]
        return [self.path, *files, *sorted(includes)]

    def recorded(self) -> list[str]:
        return self._references(read_sheet(self.path))

    def load(self, seed: int) -> Dataset:
        sheet = read_sheet(self.path)
        rows = read_estimates(sheet, seed, self.shots)
        backend = self._backend(sheet, rows)
        labels = self._labels(sheet, rows)
        parts = splitting.divide(list(labels), seed)
        recorded = {
            name: np.array(
                [cells.required_value(row.line, f"reference_{name}") for row in parts["test"]]
            )
            for name in self._references(sheet)
        }
        return Dataset(**_splits(parts, labels), backend=backend, recorded=recorded)

    def unlabelled(
        self, seed: int, out: Path
    ) -> tuple[Dataset, Callable[[NDArray[np.float64]], None]]:
        """The data set whose test rows are those without `ideal`, and how to write their values."""
        predictions.check_destination(out, self.inputs())
        sheet = read_sheet(self.path)
        rows = read_estimates(sheet, seed, self.shots)
        labels = {row: x for row in rows if (x := cells.value(row.line, "ideal")) is not None}
        rest = [row for row in rows if row not in labels]
        if not rest:
            raise InputError(f"every row of {self.path} has an ideal value; blank those to predict")
        parts = {**splitting.for_fitting(list(labels), seed), "test": rest}
        write = functools.partial(predictions.write_predictions, [row.line for row in rest], out)
        return Dataset(**_splits(parts, labels), backend=self._backend(sheet, rows)), write

    def _replays(self, sheet: Sheet) -> bool:
        return "noisy" in sheet.columns and not (self.noise or self.device)

    def _references(self, sheet: Sheet) -> list[str]:
        names = [name for name in sheet.columns if name.startswith("reference_")]
        return [name.removeprefix("reference_") for name in names if self._replays(sheet)]

    def _backend(self, sheet: Sheet, rows: Sequence[Estimate]) -> Callable[[], Backend]:
        if self._replays(sheet):
            if self.shots:
                raise InputError("shots= needs noise=: recorded values have the shots they have")
            records = {r.sample.id: (r.sample, cells.required_value(r.line, "noisy")) for r in rows}
            return functools.partial(RecordedBackend, records)
        if "noisy" in sheet.columns:
            note("The table's noisy and reference columns are not used: its circuits are run anew.")
        elif not (self.noise or self.device):
            note(
                f"The table has no noisy column (it has {', '.join(sheet.columns)}), "
                "so its circuits are simulated with noise=incoherent."
            )
        widest = max(rows, key=lambda row: row.sample.circuit.num_qubits)
        try:
            return self.backend(self.noise or "incoherent", widest.sample.circuit.num_qubits)
        except Skip as refusal:
            raise widest.line.error("circuit", str(refusal)) from None

    def _labels(self, sheet: Sheet, rows: Sequence[Estimate]) -> dict[Estimate, float]:
        labels = {}
        for row in rows:
            if (ideal := cells.value(row.line, "ideal")) is not None:
                labels[row] = ideal
            elif "ideal" not in sheet.columns or not self._replays(sheet):
                labels[row] = _simulated_label(row)
            elif not self.labelled_only:
                raise row.line.error(
                    "ideal",
                    "the value is missing. `qembench predict` mitigates such rows, "
                    "and qem-table[path=...,labelled_only=true] leaves them out",
                )
        if not labels:
            raise InputError(f"{self.path}, column ideal: no row has a value")
        if len(labels) < len(rows):
            note(f"Left out: {len(rows) - len(labels)} of {len(rows)} rows, with no ideal value.")
        if "ideal" not in sheet.columns:
            note("The table has no ideal column, so the ideal values are computed.")
        return labels


def _simulated_label(row: Estimate) -> float:
    from qembench_qem.devices.ideal import ideal_value

    try:
        return ideal_value(gates.read(row.sample.circuit), row.sample.observable)
    except Skip as refusal:
        raise row.line.error("ideal", f"the value is missing, and {refusal}") from None


def _splits(
    parts: Mapping[str, Sequence[Estimate]], labels: Mapping[Estimate, float]
) -> dict[str, Any]:
    numbers: dict[object, int] = {}
    return {
        name: Split(
            [row.sample for row in rows],
            np.array([labels.get(row, np.nan) for row in rows]),
            np.array([numbers.setdefault(row.group, len(numbers)) for row in rows], np.int64),
        )
        for name, rows in parts.items()
    }
