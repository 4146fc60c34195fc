"""Turns a table into a data set. The tasks for files and for frames both build on this."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import InputError, Skip, note, param
from qembench.mitigation import Backend, Dataset, Sample, Split
from qembench_qem.circuits import placement
from qembench_qem.noise.names import noise_file
from qembench_qem.tables import sanity, splitting, symmetries
from qembench_qem.tables.estimates import Estimate, number_in, read_estimates
from qembench_qem.tables.paulis import Order
from qembench_qem.tables.positions import Qubits
from qembench_qem.tables.recorded import Record, RecordedBackend
from qembench_qem.tables.rows import RowParser
from qembench_qem.tables.sheet import Sheet
from qembench_qem.tables.splitting import Partition
from qembench_qem.tasks.conditions import calibration_assumption
from qembench_qem.tasks.placed import Placed

_DEFAULT_SHOTS = 10_000
_DEFAULT_NOISE = "incoherent"

Labels = Mapping[Estimate, float]
"""The ideal value of each estimate that has one."""


@dataclass(frozen=True)
class TableSamples:
    """A table's estimates, each with the sample that stands for it on `backend`.

    Attributes:
        assumptions: What that backend gives methods that a laboratory would not have.
    """

    samples: Mapping[Estimate, Sample]
    backend: Callable[[], Backend]
    assumptions: Sequence[str] = ()

    @property
    def estimates(self) -> list[Estimate]:
        return list(self.samples)

    def dataset(
        self,
        partition: Partition,
        labels: Labels,
        recorded: Mapping[str, NDArray[np.float64]] | None = None,
    ) -> Dataset:
        """Build the data set. An estimate without a label gets NaN as its ideal value."""
        group_numbers: dict[object, int] = {}

        def split(estimates: Sequence[Estimate]) -> Split:
            for estimate in estimates:
                group_numbers.setdefault(estimate.group, len(group_numbers))
            return Split(
                [self.samples[estimate] for estimate in estimates],
                np.array([labels.get(estimate, np.nan) for estimate in estimates]),
                np.array([group_numbers[estimate.group] for estimate in estimates], np.int64),
            )

        assumptions = list(self.assumptions)
        if partition.train:
            assumptions.insert(0, "the table's labels")
        return Dataset(
            train=split(partition.train),
            validation=split(partition.validation),
            test=split(partition.test),
            backend=self.backend,
            assumptions=assumptions,
            recorded=recorded or {},
        )


@dataclass(frozen=True, kw_only=True)
class Tabular(Placed):
    """A table's parameters. Its measured values are replayed unless `noise` or `device` is set."""

    noise: str | Path | None = param(
        None,
        help="Simulate the circuits under this noise: incoherent, mixed, coherent, noiseless, "
        "a fake backend's NAME, realistic-NAME, twirled-NAME, an Aer noise model's JSON file, or "
        "an IBM calibration file.",
    )
    shots: int | None = param(
        None, low=1, high=10**12, help="The shots for each estimate, if the circuits are run anew."
    )
    labelled_only: bool = param(False, help="Leave out the rows that have no `ideal` value.")
    qubits: Qubits | None = param(
        None,
        neutral=True,
        help="Whether an observable's positions are the circuit's own qubits, its qubits before "
        "transpiling, or its classical bits.",
    )
    order: Order = param(
        "qiskit",
        neutral=True,
        help="Whether qubit 0 is the last character of a Pauli string or bitstring, or the first.",
    )

    def benchmark_data(self, sheet: Sheet, seed: int) -> Dataset:
        """Build the data set for `qembench run`, in which every test row has an ideal value."""
        table = self.read_samples(sheet, seed)
        labels = self._labels(sheet, table.estimates)
        partition = splitting.partition(list(labels), seed)
        recorded = {
            name: _reference_values(partition.test, f"reference_{name}", sheet)
            for name in self.reference_names(sheet)
        }
        return table.dataset(partition, labels, recorded)

    def training_data(self, sheet: Sheet, seed: int) -> Dataset:
        """Build the data set for `qembench fit`: all labelled rows that are not marked as test."""
        table = self.read_samples(sheet, seed)
        usable = [row for row in table.estimates if not splitting.is_marked(row, "test")]
        if "ideal" in sheet.columns or self._replays(sheet):
            labels = given_labels(usable)
        else:
            labels = self._labels(sheet, usable)
        if len(labels) < len(table.samples):
            note(f"Left out: {len(table.samples) - len(labels)} test rows, or unlabelled ones.")
        # Without labels, the rows still show a method which circuits it is being fitted for.
        test = [] if labels else table.estimates
        return table.dataset(splitting.with_validation(list(labels), test, seed), labels)

    def reference_names(self, sheet: Sheet) -> list[str]:
        """List NAME for each column `reference_NAME`, unless the circuits are run anew."""
        if not self._replays(sheet):
            return []
        columns = [name for name in sheet.columns if name.startswith("reference_")]
        return [name.removeprefix("reference_") for name in columns]

    def read_samples(self, sheet: Sheet, seed: int) -> TableSamples:
        """Parse the table, and set up the backend that replays its values or runs its circuits."""
        replay = self._replays(sheet)
        if replay and self.shots:
            raise InputError(
                "shots= needs noise=, since the shots of recorded values cannot be changed"
            )
        if replay and self.noise_scale != 1:
            raise InputError("noise_scale= needs noise=, since recorded values cannot be changed")
        parser = RowParser(sheet, qubits=self.qubits, order=self.order, replay=replay)
        estimates = read_estimates(sheet, parser, seed)
        sanity.report_unused_columns(sheet, parser.programs.columns)
        sanity.check_qubit_order(estimates, self.order)

        uses = [(estimate.program, estimate.observable) for estimate in estimates]
        declared = [estimate.symmetry for estimate in estimates]
        uses = symmetries.with_z_strings(uses, declared)
        placed = placement.as_written(uses) if replay else self.place(uses)
        samples = {
            estimate: Sample(
                id=estimate.id,
                circuit=circuit,
                observable=observable,
                shots=self.shots or estimate.shots or _DEFAULT_SHOTS,
                symmetry=symmetry,
            )
            for estimate, (circuit, observable), symmetry in zip(
                estimates, *symmetries.separated(placed, declared), strict=True
            )
        }
        if replay:
            records = {
                estimate.id: Record(
                    sample, estimate.noisy, estimate.pauli_values, estimate.postselected
                )
                for estimate, sample in samples.items()
            }
            return TableSamples(samples, functools.partial(RecordedBackend, records))

        self._note_that_circuits_are_run(sheet)
        try:
            backend = self.backend(self._noise, placed.qubits, seed=seed)
        except Skip as refusal:
            widest = max(estimates, key=lambda estimate: samples[estimate].circuit.num_qubits)
            raise widest.line.error("circuit", str(refusal)) from None
        assumptions = [] if self.device else [calibration_assumption(backend())]
        return TableSamples(samples, backend, assumptions)

    def place(self, uses: Sequence[placement.Use]) -> placement.Placement:
        """Put circuits and their observables on the qubits of the device that will run them."""
        from qembench_qem.noise.from_aer import unapplied_errors
        from qembench_qem.noise.named import is_aer_model

        if not self.device and is_aer_model(self._noise):
            replaced = {step for program, _ in uses for step in program.replaced}
            for warning in unapplied_errors(noise_file(self._noise) or self._noise, replaced):
                note(warning)
            return placement.in_place(uses, {})
        chip = self.chip(self._noise)
        return placement.anywhere(uses) if chip is None else placement.on_chip(uses, chip)

    @property
    def _noise(self) -> Any:
        return _DEFAULT_NOISE if self.noise is None else self.noise

    def _replays(self, sheet: Sheet) -> bool:
        return bool(sheet.measured_columns) and self.noise is None and not self.device

    def _note_that_circuits_are_run(self, sheet: Sheet) -> None:
        if sheet.measured_columns:
            note("The table's noisy and reference columns are not used: its circuits are run anew.")
        elif self.noise is None and not self.device:
            note(
                f"The table has no noisy column (it has {', '.join(sheet.columns)}), "
                f"so its circuits are simulated with noise={_DEFAULT_NOISE}."
            )

    def _labels(self, sheet: Sheet, estimates: Sequence[Estimate]) -> Labels:
        """Take each ideal value from the table, or compute it.

        A recorded table with an `ideal` column is not completed by simulation: a gap in it is an
        error, unless `labelled_only` is set.
        """
        may_simulate = "ideal" not in sheet.columns or not self._replays(sheet)
        labels = {}
        for estimate in estimates:
            ideal = estimate.ideal
            if ideal is not None:
                labels[estimate] = ideal
            elif may_simulate:
                labels[estimate] = _simulated_label(estimate)
            elif not self.labelled_only:
                raise estimate.line_without(lambda row: row.ideal).error(
                    "ideal",
                    "the value is missing. `qembench predict` mitigates such rows, "
                    "and qem-table[path=...,labelled_only=true] leaves them out",
                )
        if not labels:
            raise InputError(f"{sheet.name}, column ideal: no row has a value")
        unlabelled = len(estimates) - len(labels)
        if unlabelled:
            note(f"Left out: {unlabelled} of {len(estimates)} rows, with no ideal value.")
        if "ideal" not in sheet.columns:
            note("The table has no ideal column, so the ideal values are computed.")
        return labels


def given_labels(estimates: Sequence[Estimate]) -> Labels:
    """Collect the ideal values that the table itself gives."""
    ideals = ((estimate, estimate.ideal) for estimate in estimates)
    return {estimate: ideal for estimate, ideal in ideals if ideal is not None}


def _reference_values(
    estimates: Sequence[Estimate], column: str, sheet: Sheet
) -> NDArray[np.float64]:
    """Read someone's mitigated values from a column. The shape is (len(estimates),)."""
    values = []
    for estimate in estimates:
        value = estimate.column_total(column, sheet)
        if value is None:
            line = estimate.line_without(number_in(column, sheet))
            raise line.error(column, "the value is missing")
        values.append(value)
    return np.array(values)


def _simulated_label(estimate: Estimate) -> float:
    from qembench_qem.simulator.ideal import ideal_value

    try:
        return ideal_value(estimate.program.gates, estimate.observable)
    except Skip as refusal:
        raise estimate.line.error("ideal", f"the value is missing, and {refusal}") from None
