import csv

import numpy as np
import pytest

from qembench import Metric, Row
from qembench._planning.fingerprint import digest
from qembench._planning.registry import discover
from qembench._report import write_report
from qembench._results.collection import Collection
from qembench._results.store import Store


@pytest.fixture
def store(tmp_path):
    """Stores a mitigation row whose errors are `error` times those that the seed draws."""

    def store(method, error=0.1, *, seed=0, folder="a", cpu="Abacus", seconds=1.0, **changes):
        rng = np.random.default_rng([seed, len(method)])
        errors = error * rng.uniform(0.5, 1.5, 40)
        mae, task = errors.mean(), changes.pop("task", "trotter6[noise=incoherent]")
        provenance = {
            "kind": "mitigation",
            "key": digest(task, method, seed, error)[:32],
            "board": "b0a4d",
            "task_name": "trotter6",
            "task_version": "1",
            "task_parameters": changes.pop("settings", {"noise": "incoherent"}),
            "method_version": "1",
            "versions": {"numpy": "2"},
            "created": changes.pop("created", "2026-01-01T00:00:00"),
            "cpu": cpu,
            "notes": changes.pop("notes", []),
            **changes.pop("about", {}),
        }
        fields = {
            "status": "ok",
            "metrics": {"mae": Metric(mae, 0.9 * mae, 1.1 * mae), "cir": Metric(0.5, 0.4, 0.6)},
            "counts": {"samples": 40},
            "cost": {"predict_shots": 400, "fit_shots": int(100 * seconds)},
            "seconds": {"fit": seconds, "predict": 0.0, "device": 0.0},
        }
        if "status" in changes:
            fields = {}
        row = Row(
            task=task, method=method, seed=seed, profile="standard", provenance=provenance,
            **fields, **changes,
        )  # fmt: skip
        ideal = np.linspace(-1, 1, 40)
        samples = {"estimate": ideal + errors, "ideal": ideal, "group": np.arange(40)}
        Store(tmp_path / folder).save(row, {**samples, "depth": np.arange(40) // 10})
        return mae

    return store


@pytest.fixture
def report(tmp_path):
    """Renders folders into `site`, and gives the lines of its CSV by method."""

    def report(*folders, out="site"):
        write_report(Collection([tmp_path / f for f in folders or "a"], discover()), tmp_path / out)
        with (tmp_path / out / "boards.csv").open(newline="", encoding="utf-8") as file:
            return {line["method"]: line for line in csv.DictReader(file)}

    return report
