"""From what a kind measured, and what was noted on the way, to a row."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qembench._contract.journal import Caution, Journal
from qembench._contract.row import Status
from qembench._contract.specs import Outcome
from qembench._planning.cells import Cell
from qembench._running.messages import Result
from qembench._evaluation.privacy import without_paths


def noted(journal: Journal, name: str = "notes") -> dict[str, list[str]]:
    warnings = [without_paths(line) for line in journal.notes if isinstance(line, Caution)]
    return {name: list(map(without_paths, journal.notes)), "warnings": warnings}


def plain(outcome: Outcome, journal: Journal) -> Outcome:
    """With the journal's counts and notes, and nothing that could not be stored."""
    import numpy as np

    samples = {name: np.asarray(values) for name, values in outcome.samples.items()}
    for name in (name for name, array in samples.items() if array.dtype.hasobject):
        raise TypeError(f"the sample {name!r} holds Python objects, which are never stored")
    return replace(
        outcome,
        metrics=dict(outcome.metrics),
        counts={name: int(value) for name, value in {**journal.counts, **outcome.counts}.items()},
        cost={name: int(value) for name, value in outcome.cost.items()},
        seconds={name: float(value) for name, value in outcome.seconds.items()},
        samples=samples,
        provenance={**outcome.provenance, **noted(journal)},
    )


def result(
    cell: Cell,
    outcome: Outcome,
    about: Mapping[str, Any],
    status: Status = "ok",
    reason: str | None = None,
) -> Result:
    warnings = [*about["warnings"], *outcome.provenance["warnings"]]
    row = cell.row(
        status,
        reason=reason,
        **{name: getattr(outcome, name) for name in ("metrics", "counts", "cost", "seconds")},
        about={**outcome.provenance, **about, "warnings": warnings},
    )
    json.dumps(row.to_dict(), allow_nan=False)
    return row, outcome.samples
