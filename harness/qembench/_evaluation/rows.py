"""Builds a cell's row from what its kind measured and what was noted on the way."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from qembench._contract.base_kind import Samples
from qembench._contract.journal import Caution, Journal
from qembench._contract.row import Row, Status
from qembench._contract.specs import Outcome
from qembench._evaluation.privacy import without_paths
from qembench._planning.cells import Cell


@dataclass(frozen=True)
class Result:
    """A finished cell: its row, and its per-sample outcomes if the row has figures."""

    row: Row
    samples: Samples = field(default_factory=dict)


def failure(cell: Cell, reason: str) -> Result:
    """Return the result of a cell that failed."""
    return Result(cell.row("failed", reason=reason))


def notes_of(journal: Journal, name: str = "notes") -> dict[str, list[str]]:
    """Return a journal's notes under `name`, and under "warnings" those that are cautions."""
    return {
        name: [without_paths(line) for line in journal.notes],
        "warnings": [without_paths(line) for line in journal.notes if isinstance(line, Caution)],
    }


def storable(outcome: Outcome, journal: Journal) -> Outcome:
    """Add the journal's counts and notes to an outcome, and convert its values to plain types."""
    import numpy as np

    samples = {name: np.asarray(values) for name, values in outcome.samples.items()}
    for name, array in samples.items():
        if array.dtype.hasobject:
            raise TypeError(f"the sample {name!r} holds Python objects, which are never stored")
    return replace(
        outcome,
        metrics=dict(outcome.metrics),
        counts={name: int(value) for name, value in {**journal.counts, **outcome.counts}.items()},
        cost={name: int(value) for name, value in outcome.cost.items()},
        seconds={name: float(value) for name, value in outcome.seconds.items()},
        samples=samples,
        provenance={**outcome.provenance, **notes_of(journal)},
    )


def scored_result(
    cell: Cell,
    outcome: Outcome,
    provenance: Mapping[str, Any],
    status: Status = "ok",
    reason: str | None = None,
) -> Result:
    """Build a row with figures from a `storable` outcome and the worker's own provenance.

    Raises:
        ValueError: A figure is NaN or infinite.
        TypeError: The provenance holds something that JSON cannot.
    """
    warnings = [*provenance["warnings"], *outcome.provenance["warnings"]]
    row = cell.row(
        status,
        reason=reason,
        metrics=outcome.metrics,
        counts=outcome.counts,
        cost=outcome.cost,
        seconds=outcome.seconds,
        about={**outcome.provenance, **provenance, "warnings": warnings},
    )
    json.dumps(row.to_dict(), allow_nan=False)  # so that the cell fails here, and not the store
    return Result(row, outcome.samples)
