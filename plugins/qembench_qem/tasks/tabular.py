"""What a table means, whether it is a file or a frame."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qembench import InputError, Skip, note, param
from qembench.mitigation import Backend, Dataset, Sample, Split
from qembench_qem.tables import cells, placement, sanity, splitting
from qembench_qem.tables.estimates import Estimate, read_estimates
from qembench_qem.tables.paulis import Order
from qembench_qem.tables.positions import Qubits
from qembench_qem.tables.readings import Reader, measured_columns
from qembench_qem.tables.recorded import Record, RecordedBackend
from qembench_qem.tables.sheet import Sheet
from qembench_qem.tasks.placed import Placed

_DEFAULT_SHOTS = 10_000


class Contents(NamedTuple):
    """A table's estimates, each with the sample that stands for it on `backend`."""

    samples: Mapping[Estimate, Sample]
    backend: Callable[[], Backend]
    gifts: Sequence[str] = ()

    def dataset(
        self, parts: Mapping[str, Sequence[Estimate]], labels: Mapping[Estimate, float], **more: Any
    ) -> Dataset:
        numbers: dict[object, int] = {}
        splits: dict[str, Any] = {
            name: Split(
                [self.samples[row] for row in rows],
                np.array([labels.get(row, np.nan) for row in rows]),
                np.array([numbers.setdefault(row.group, len(numbers)) for row in rows], np.int64),
            )
            for name, rows in parts.items()
        }
        gifts = ["the table's labels"] * bool(parts["train"]) + [*self.gifts]
        return Dataset(**splits, backend=self.backend, gifts=gifts, **more)


@dataclass(frozen=True, kw_only=True)
class Tabular(Placed):
    noise: str | Path | None = param(
        None,
        help="Simulate: incoherent, mixed, coherent, noiseless, a fake backend or FILE.json.",
    )
    shots: int | None = param(None, low=1, high=10**12, help="The budget, when simulating.")
    labelled_only: bool = param(False, help="Leave out the rows that have no `ideal`.")
    qubits: Qubits | None = param(
        None, neutral=True, help="What an observable's positions stand for."
    )
    order: Order = param(
        "qiskit", neutral=True, help="Whether qubit 0 is a string's last letter, or its first."
    )

    def dataset(self, sheet: Sheet, seed: int) -> Dataset:
        contents = self.contents(sheet, seed)
        labels = self._labels(sheet, list(contents.samples))
        parts = splitting.divide(list(labels), seed)
        recorded = {
            name: np.array([_reference(row, f"reference_{name}", sheet) for row in parts["test"]])
            for name in self.references(sheet)
        }
        return contents.dataset(parts, labels, recorded=recorded)

    def training_set(self, sheet: Sheet, seed: int) -> Dataset:
        """All the labelled rows, but for those that are marked as test rows."""
        contents = self.contents(sheet, seed)
        rows = [r for r in contents.samples if not r.line["split"] or cells.split(r.line) != "test"]
        if "ideal" in sheet.columns or self._replays(sheet):
            labels = {row: ideal for row in rows if (ideal := row.ideal) is not None}
        else:
            labels = self._labels(sheet, rows)
        if len(labels) < len(contents.samples):
            note(f"Left out: {len(contents.samples) - len(labels)} test rows, or unlabelled ones.")
        parts = splitting.for_fitting(list(labels), seed)
        return contents.dataset({**parts, "test": [] if labels else list(contents.samples)}, labels)

    def references(self, sheet: Sheet) -> list[str]:
        names = [name for name in sheet.columns if name.startswith("reference_")]
        return [name.removeprefix("reference_") for name in names if self._replays(sheet)]

    def contents(self, sheet: Sheet, seed: int) -> Contents:
        if (replay := self._replays(sheet)) and self.shots:
            raise InputError("shots= needs noise=: recorded values have the shots they have")
        reader = Reader(sheet, qubits=self.qubits, order=self.order, replay=replay)
        rows = read_estimates(sheet, reader, seed)
        sanity.name_unused_columns(sheet, reader.programs.columns)
        sanity.question_the_order(rows, self.order)

        uses = [(row.program, row.observable) for row in rows]
        placed = placement.as_written(uses) if replay else self.place(uses)
        samples = {
            row: Sample(
                id=row.id,
                circuit=circuit,
                observable=observable,
                shots=self.shots or row.shots or _DEFAULT_SHOTS,
            )
            for row, (circuit, observable) in zip(rows, placed.pairs, strict=True)
        }
        if replay:
            records = {r.id: Record(sample, r.noisy, r.strings) for r, sample in samples.items()}
            return Contents(samples, functools.partial(RecordedBackend, records))
        self._say_what_is_run(sheet)
        try:
            gifts = [] if self.device else ["the simulator's own calibration"]
            return Contents(samples, self.backend(self._noise, placed.qubits), gifts)
        except Skip as refusal:
            widest = max(rows, key=lambda row: samples[row].circuit.num_qubits)
            raise widest.line.error("circuit", str(refusal)) from None

    @property
    def _noise(self) -> Any:
        return "incoherent" if self.noise is None else self.noise

    def _replays(self, sheet: Sheet) -> bool:
        return bool(measured_columns(sheet)) and self.noise is None and not self.device

    def place(self, uses: Sequence[placement.Use]) -> placement.Placement:
        from qembench_qem.noise.named import is_own

        if is_own(self._noise) and not self.device:
            return placement.in_place(uses, {})
        chip = self.chip(self._noise)
        return placement.anywhere(uses) if chip is None else placement.on_chip(uses, chip)

    def _say_what_is_run(self, sheet: Sheet) -> None:
        if measured_columns(sheet):
            note("The table's noisy and reference columns are not used: its circuits are run anew.")
        elif self.noise is None and not self.device:
            note(
                f"The table has no noisy column (it has {', '.join(sheet.columns)}), "
                "so its circuits are simulated with noise=incoherent."
            )

    def _labels(self, sheet: Sheet, rows: Sequence[Estimate]) -> dict[Estimate, float]:
        labels = {}
        for row in rows:
            if (ideal := row.ideal) is not None:
                labels[row] = ideal
            elif "ideal" not in sheet.columns or not self._replays(sheet):
                labels[row] = _simulated_label(row)
            elif not self.labelled_only:
                raise row.lacking(lambda term: term.ideal).error(
                    "ideal",
                    "the value is missing. `qembench predict` mitigates such rows, "
                    "and qem-table[path=...,labelled_only=true] leaves them out",
                )
        if not labels:
            raise InputError(f"{sheet.name}, column ideal: no row has a value")
        if len(labels) < len(rows):
            note(f"Left out: {len(rows) - len(labels)} of {len(rows)} rows, with no ideal value.")
        if "ideal" not in sheet.columns:
            note("The table has no ideal column, so the ideal values are computed.")
        return labels


def _reference(row: Estimate, column: str, sheet: Sheet) -> float:
    def value(term: Any) -> float | None:
        return cells.value(term.line, column, sheet, large=term.large)

    if (total := row.total(value)) is None:
        raise row.lacking(value).error(column, "the value is missing")
    return total


def _simulated_label(row: Estimate) -> float:
    from qembench_qem.simulator.ideal import ideal_value

    try:
        return ideal_value(row.program.gates, row.observable)
    except Skip as refusal:
        raise row.line.error("ideal", f"the value is missing, and {refusal}") from None
