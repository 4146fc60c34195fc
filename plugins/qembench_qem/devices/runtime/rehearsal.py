"""Finds what a run will spend by running its methods against made-up values."""

import functools
import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qembench.mitigation import Dataset


@dataclass(frozen=True)
class _StandIn:
    task: Any
    tally: Path

    def load(self, seed: int) -> Dataset:
        data = self.task.load(seed)
        return replace(data, backend=functools.partial(data.backend, tally=self.tally))


def state_cost(task: object, name: str, rehearse: Callable[[object], None]) -> str | None:
    """None if everything has been paid for already."""
    shots: dict[str, int] = {}
    with tempfile.TemporaryDirectory() as folder:
        rehearse(_StandIn(task, Path(folder)))
        for path in Path(folder).glob("*.json"):
            shots |= json.loads(path.read_text())
    if not shots:
        return None
    return f"will spend {len(shots):,} circuits and {sum(shots.values()):,} shots on {name}."
