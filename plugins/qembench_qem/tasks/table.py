"""The task `qem-table`: a user's own file of circuits, with or without measured values."""

import functools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from qembench import InputError, param
from qembench.mitigation import Dataset
from qembench_qem.noise.names import split_prefixes
from qembench_qem.tables import cells, predictions, splitting
from qembench_qem.tables.circuits import check_first_circuits, circuit_file
from qembench_qem.tables.counts_cells import counts_file
from qembench_qem.tables.formats import read_sheet
from qembench_qem.tables.sheet import Line, Sheet
from qembench_qem.tasks.placed import noise_inputs
from qembench_qem.tasks.tabular import Tabular, given_labels


class _Overview(NamedTuple):
    """What planning a run needs to know of a table, from one reading of it.

    Attributes:
        files: The table and every file that it depends on.
        reference_names: NAME for each of its columns `reference_NAME`.
    """

    files: list[Path]
    reference_names: list[str]


@dataclass(frozen=True, kw_only=True)
class _PathFirst:
    """A base class of its own, so that `path` comes first in labels and in help."""

    path: Path = param(help="A CSV, TSV, JSON Lines, Parquet or Excel file, gzipped or not.")


@dataclass(frozen=True, kw_only=True)
class Table(Tabular, _PathFirst):
    """A table in a file. docs/tables.md describes its columns."""

    sheet: str | None = param(
        None, neutral=True, help="The sheet to read, if a workbook has several tables."
    )

    def __post_init__(self) -> None:
        """Look for a noise file in the working folder first, and then beside the table."""
        super().__post_init__()
        if isinstance(self.noise, str) and "." in self.noise:  # as no noise model's name has
            is_beside_table = (self.path.parent / self.noise).exists()
            prefixes, name = ("", self.noise) if is_beside_table else split_prefixes(self.noise)
            file = Path(name.replace("\\", "/")).expanduser()
            if not file.exists() and (self.path.parent / file).exists():
                file = self.path.parent / file
            object.__setattr__(self, "noise", f"{prefixes}{file}" if prefixes else file)

    def inputs(self) -> list[Path]:
        """List the files on whose contents the results depend."""
        return self._overview.files

    def recorded(self) -> list[str]:
        """List the names of the mitigated values that the table already holds."""
        return self._overview.reference_names

    @property
    def subject(self) -> str:
        """Name the experiment, so that each table keeps its own hardware calibration."""
        return self.path.name if self.sheet is None else f"{self.path.name}, sheet {self.sheet}"

    def load(self, seed: int) -> Dataset:
        return self.benchmark_data(self._read(), seed)

    def for_fitting(self, seed: int) -> Dataset:
        """Return the data on which `qembench fit` trains."""
        return self.training_data(self._read(), seed)

    def unlabelled(self, seed: int, out: Path) -> tuple[Dataset, Callable[..., None]]:
        """Return data whose test rows are those without `ideal`, and a writer of their values."""
        return self._for_predicting(seed, out, has_model=False)

    def for_model(self, seed: int, out: Path) -> tuple[Dataset, Callable[..., None]]:
        """Do as `unlabelled`, without training rows. If all rows have `ideal`, all are tested."""
        return self._for_predicting(seed, out, has_model=True)

    def _for_predicting(
        self, seed: int, out: Path, *, has_model: bool
    ) -> tuple[Dataset, Callable[..., None]]:
        sheet = self._read()
        predictions.check_format(out, sheet)
        table = self.read_samples(sheet, seed)
        labels = given_labels(table.estimates)
        to_predict = [estimate for estimate in table.estimates if estimate not in labels]
        if not to_predict:
            if not has_model:
                raise InputError(
                    f"every row of {self.path} has an ideal value; blank those to predict"
                )
            to_predict = table.estimates
        to_train_on = [] if has_model else list(labels)
        data = table.dataset(splitting.with_validation(to_train_on, to_predict, seed), labels)
        return data, functools.partial(predictions.write_predictions, sheet, to_predict, out)

    def _read(self) -> Sheet:
        return read_sheet(self.path, self.sheet)

    @functools.cached_property
    def _overview(self) -> _Overview:
        sheet = self._read()
        named = list(dict.fromkeys(_named_files(sheet)))
        check_first_circuits(sheet)  # so that one past a limit is refused before workers start
        # OpenQASM may include any of these. Finding out which would mean reading every circuit.
        folders = dict.fromkeys([file.parent for file in named] or [sheet.folder])
        includes = sorted(
            file
            for folder in folders
            for pattern in ("*.inc", "*.inc.gz")
            for file in folder.glob(pattern)
        )
        noise = noise_inputs(self.noise)
        return _Overview([self.path, *named, *includes, *noise], self.reference_names(sheet))


def _named_files(sheet: Sheet) -> Iterator[Path]:
    """Yield the files of counts and circuits that the cells name, and refuse a missing one."""
    seen_circuits = set()
    for line in sheet.lines:
        if not line["circuit"]:
            raise line.error("circuit", "the value is missing")
        for column in sheet.measured_columns:
            if not cells.has_value(line, column):
                continue
            if counts := counts_file(line[column], sheet.folder, column):
                yield _existing(counts.path, line, column)
        if line["circuit"] not in seen_circuits:
            seen_circuits.add(line["circuit"])
            if circuit := circuit_file(line["circuit"], sheet.folder):
                yield _existing(circuit.path, line, "circuit")


def _existing(file: Path, line: Line, column: str) -> Path:
    if not os.path.isfile(file):  # noqa: PTH113, since Path.is_file raises on an overlong name
        raise line.error(column, f"there is no file {file}")
    return file
