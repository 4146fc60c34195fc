"""The user's own table of circuits, with or without measured values."""

import functools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from qembench import InputError, param
from qembench.mitigation import Dataset
from qembench_qem.tables import counts, predictions, splitting
from qembench_qem.tables.circuits import circuit_file
from qembench_qem.tables.readings import measured_columns
from qembench_qem.tables.sheet import Sheet, read_sheet
from qembench_qem.tasks.tabular import Tabular


@dataclass(frozen=True, kw_only=True)
class _File:
    path: Path = param(help="A CSV, TSV, JSON Lines or Parquet file.")


@dataclass(frozen=True, kw_only=True)
class Table(Tabular, _File):
    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.noise, str) and self.noise.lower().endswith(".json"):
            file = Path(self.noise.replace("\\", "/")).expanduser()
            beside = self.path.parent / file
            object.__setattr__(
                self, "noise", beside if beside.exists() and not file.exists() else file
            )

    def inputs(self) -> list[Path]:
        return self._survey[0]

    def recorded(self) -> list[str]:
        return self._survey[1]

    def load(self, seed: int) -> Dataset:
        return self.dataset(read_sheet(self.path), seed)

    @property
    def subject(self) -> str:
        return self.path.name

    def for_fitting(self, seed: int) -> Dataset:
        return self.training_set(read_sheet(self.path), seed)

    def unlabelled(self, seed: int, out: Path) -> tuple[Dataset, Callable[..., None]]:
        """The data set whose test rows are those without `ideal`, and how to write their values."""
        return self._to_predict(seed, out, fitted=False)

    def for_model(self, seed: int, out: Path) -> tuple[Dataset, Callable[..., None]]:
        """The same; but where every row has an `ideal`, all of them."""
        return self._to_predict(seed, out, fitted=True)

    def _to_predict(
        self, seed: int, out: Path, fitted: bool
    ) -> tuple[Dataset, Callable[..., None]]:
        predictions.check_destination(out, self.inputs())
        contents = self.contents(sheet := read_sheet(self.path), seed)
        labels = {row: ideal for row in contents.samples if (ideal := row.ideal) is not None}
        rest = [row for row in contents.samples if row not in labels]
        if not (rest or fitted):
            raise InputError(f"every row of {self.path} has an ideal value; blank those to predict")
        rest = rest or list(labels)
        parts = {**splitting.for_fitting([] if fitted else list(labels), seed), "test": rest}
        write = functools.partial(predictions.write_predictions, sheet, rest, out)
        return contents.dataset(parts, labels), write

    @functools.cached_property
    def _survey(self) -> tuple[list[Path], list[str]]:
        """All that planning needs, from one reading of the table."""
        sheet = read_sheet(self.path)
        files = list(dict.fromkeys(_files(sheet)))
        folders = dict.fromkeys([file.parent for file in files] or [sheet.folder])
        includes = sorted(file for folder in folders for file in folder.glob("*.inc"))
        noise = [self.noise] if isinstance(self.noise, Path) else []
        return [self.path, *files, *includes, *noise], self.references(sheet)


def _files(sheet: Sheet) -> Iterator[Path]:
    seen, columns = set[str](), measured_columns(sheet)
    for line in sheet.lines:
        if not line["circuit"]:
            raise line.error("circuit", "the value is missing")
        named = {c: counts.counts_file(line[c], sheet.folder) for c in columns}
        if line["circuit"] not in seen:
            seen.add(line["circuit"])
            named["circuit"] = (circuit_file(line["circuit"], sheet.folder) or [None])[0]
        for column, file in named.items():
            if file and not os.path.isfile(file):  # noqa: PTH113, since is_file raises on a long name
                raise line.error(column, f"there is no file {file}")
            yield from [file] if file else ()
