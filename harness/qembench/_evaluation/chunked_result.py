"""Builds the row of a cell whose test ran in chunks."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from qembench._contract.errors import describe
from qembench._contract.row import Status
from qembench._contract.specs import Outcome
from qembench._evaluation import rows
from qembench._evaluation.chunk_planner import ChunkPlanner
from qembench._evaluation.rows import Result
from qembench._evaluation.totals import combine_chunks
from qembench._planning.cells import Cell
from qembench._planning.registry import load_kind


def completed_result(
    cell: Cell, planner: ChunkPlanner, fit: Outcome, provenance: Mapping[str, Any]
) -> Result:
    """Return the result of a cell that has finished its test, or its shard's share of the test."""
    if not planner.covers_whole_test:
        # With this, `qembench archive` can add up the shards' chunks without the task's data.
        share = {
            "stream": cell.chunk_key,
            "extent": asdict(planner.rule),
            "fit": {"counts": fit.counts, "cost": fit.cost, "seconds": fit.seconds},
        }
        provenance = {**provenance, "share": share}
    if not (planner.chunks and planner.size):
        return Result(cell.row("skipped", reason="is another shard's", about=provenance))
    return _total(cell, planner, fit, provenance, "ok", None)


def timed_out_result(
    cell: Cell, planner: ChunkPlanner, fit: Outcome, provenance: Mapping[str, Any], reason: str
) -> Result:
    """Return a `timeout` result, with figures for the chunks that finished in time."""
    if not planner.chunks:
        return Result(cell.row("timeout", reason=reason, about=provenance))
    reason += f", after {planner.done:,} of {planner.describe_size()}"
    return _total(cell, planner, fit, provenance, "timeout", reason)


def _total(
    cell: Cell,
    planner: ChunkPlanner,
    fit: Outcome,
    provenance: Mapping[str, Any],
    status: Status,
    reason: str | None,
) -> Result:
    try:
        outcome = combine_chunks(load_kind(cell.kind), planner.rule, fit, planner.chunks)
        return rows.scored_result(cell, outcome, provenance, status, reason)
    except Exception as error:
        return rows.failure(cell, describe(error))
