"""Scores decoders."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from qembench import Extent, Outcome, Row
from qembench.decoding import _board, _checks, _drive, _export, _fitted, _plots, _scaling, _totals
from qembench.decoding._data import Dataset
from qembench.decoding._method import Decoder, Learns
from qembench.decoding._shots import Shots
from qembench.decoding._sinter_csv import read_sinter_csv


class Decoding:
    """The `qembench.Kind` of tasks that ask which logical observables flipped."""

    columns, remarks = _board.COLUMNS, staticmethod(_board.remarks)
    examples = ("surface-memory[d=3,rounds=2,p=0.02,shots=300]", "planar[d=3,p=0.05,shots=300]")
    method_abilities = Decoder, Learns
    method_checks, task_checks = _checks.OF_METHODS, _checks.OF_TASKS
    plots, summary_plots = staticmethod(_plots.confidence_plots), staticmethod(_plots.sweep_plots)
    train, part = staticmethod(_drive.train), staticmethod(_drive.part)
    combine, pooled = staticmethod(_totals.combine), staticmethod(_totals.pooled)
    fit, refit = staticmethod(_fitted.fit), staticmethod(_fitted.refit)
    apply, probe = staticmethod(_fitted.apply), staticmethod(_fitted.probe)
    import_rows, sweep_of = staticmethod(read_sinter_csv), staticmethod(_plots.sweep_of)

    def evaluate(self, data: Dataset, method: Any, seed: int) -> Outcome:
        extent, fit = self.extent(data), self.train(data, method, seed)
        parts, position, errors = {}, 0, 0
        while position < extent.size and not (extent.limit and errors >= extent.limit):
            span = range(position, extent.checkpoint(position))
            parts[span] = self.part(data, method, span)
            position, errors = span.stop, errors + parts[span].counts["errors"]
        return self.combine(extent, fit, parts)

    def extent(self, data: Dataset) -> Extent:
        facts = {
            "rounds": data.rounds and int(data.rounds),
            "observables": data.model.num_observables,
            "sampled": not isinstance(data.test, Shots),
            "max_errors": data.max_errors,
            "sweep": data.sweep and asdict(data.sweep),
        }
        size, limit = int(data.shots), data.max_errors
        return Extent(size=size, unit="shots", tally="errors", limit=limit, facts=facts)

    def p_value(self, a: Mapping[str, NDArray[Any]], b: Mapping[str, NDArray[Any]]) -> float:
        return _totals.p_value(a, b)

    def summary(self, rows: Sequence[Row]) -> list[str]:
        return _scaling.summary(rows)

    def export_data(self, data: Dataset, folder: Path) -> None:
        _export.write_data(data, folder)

    def export_rows(self, rows: Sequence[Row], folder: Path) -> None:
        _export.write_sinter_csv(rows, folder / "sinter.csv")
