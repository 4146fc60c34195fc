"""Scores decoders."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Outcome, Recorded, Row
from qembench.decoding import _board, _checks, _export, _scaling, _views
from qembench.decoding._data import Dataset
from qembench.decoding._drive import drive, replay
from qembench.decoding._method import Decoder, Learns
from qembench.decoding._score import Score
from qembench.decoding._statistics import mcnemar


class Decoding:
    """The `qembench.Kind` of tasks that ask which logical observables flipped."""

    columns, remarks = _board.COLUMNS, staticmethod(_board.remarks)
    examples = ("surface-memory[d=3,rounds=2,p=0.02,shots=300]", "planar[d=3,p=0.05,shots=300]")
    method_abilities = Decoder, Learns
    method_checks, task_checks = _checks.OF_METHODS, _checks.OF_TASKS
    summary_plots = staticmethod(_views.sweep_plots)

    def evaluate(self, data: Dataset, method: Any, seed: int) -> Outcome:
        score = Score(data)
        cost: dict[str, int] = {}
        seconds: dict[str, float] = {}
        if isinstance(method, Recorded):
            replay(data, method.name, score)
        else:
            cost, seconds = drive(data, method, seed, score)
        rounds = {"rounds": data.rounds} if data.rounds else {}
        return Outcome(
            metrics=score.metrics(),
            counts={"shots": score.shots, "errors": score.errors, **rounds},
            cost=cost,
            seconds=seconds,
            samples=score.samples(),
            provenance={"sweep": asdict(data.sweep)} if data.sweep else {},
        )

    def p_value(self, a: Mapping[str, NDArray[Any]], b: Mapping[str, NDArray[Any]]) -> float:
        """McNemar's test on the shots that both saw. `max_errors` stops on a whole byte of them."""
        shared = np.s_[: min(len(a["failed"]), len(b["failed"]))]
        return mcnemar(a["failed"][shared], b["failed"][shared])

    def summary(self, rows: Sequence[Row]) -> list[str]:
        return _scaling.summary(rows)

    def export_data(self, data: Dataset, folder: Path) -> None:
        _export.write_data(data, folder)

    def export_rows(self, rows: Sequence[Row], folder: Path) -> None:
        _export.write_sinter_csv(rows, folder / "sinter.csv")
