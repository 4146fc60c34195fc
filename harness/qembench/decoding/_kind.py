"""Scores decoders and lays out their board."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench._contract.row import Row
from qembench._contract.specs import Column, Outcome, Recorded
from qembench.decoding import _checks, _export, _scaling, _views
from qembench.decoding._data import Dataset
from qembench.decoding._drive import drive, replay
from qembench.decoding._score import Score
from qembench.decoding._statistics import mcnemar


def _throughput(row: Row) -> float | None:
    return row.counts["shots"] / row.seconds["predict"] if row.seconds.get("predict") else None


def _microseconds(row: Row, name: str) -> float | None:
    return 1e6 * row.seconds[name] if name in row.seconds else None


class Decoding:
    """The `qembench.Kind` of tasks that ask which logical observables flipped."""

    columns = (
        Column("logical error rate", lambda row: row.metrics["logical_error_rate"], "#.3g", True),
        Column("per round", lambda row: row.metrics.get("logical_error_rate_per_round"), "#.3g"),
        Column("errors", lambda row: row.counts["errors"], ",d"),
        Column("shots", lambda row: row.counts["shots"], ",d"),
        Column("accuracy", lambda row: row.metrics.get("accuracy"), ".2%"),
        Column("ECR", lambda row: row.metrics.get("error_correction_rate"), ".1%"),
        Column("uncleared", lambda row: row.metrics.get("uncleared"), ".1%"),
        Column("fit s", lambda row: row.seconds.get("fit"), ".2f"),
        Column("shots/s", _throughput, ",.0f"),
        Column("median µs", lambda row: _microseconds(row, "latency_median"), ",.0f"),
        Column("p99 µs", lambda row: _microseconds(row, "latency_p99"), ",.0f"),
    )

    examples = ("surface-memory[d=3,rounds=2,p=0.02,shots=300]", "planar[d=3,p=0.05,shots=300]")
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

    def remarks(self, rows: Sequence[Row]) -> list[str]:
        if not any("accuracy" in row.metrics for row in rows):
            return []
        return [
            "accuracy: data qubits predicted right. ECR: the same, of those with an error. "
            "uncleared: shots left with a detector fired, which count as errors."
        ]

    def summary(self, rows: Sequence[Row]) -> list[str]:
        return _scaling.summary(rows)

    def export_data(self, data: Dataset, folder: Path) -> None:
        _export.write_data(data, folder)

    def export_rows(self, rows: Sequence[Row], folder: Path) -> None:
        _export.write_sinter_csv(rows, folder / "sinter.csv")
