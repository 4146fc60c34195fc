"""The columns of a decoding leaderboard, and the remarks that are printed under it."""

from collections.abc import Iterator, Sequence

from qembench import Caution, Column, Row


def _shots_per_second(row: Row) -> float | None:
    if not row.seconds.get("predict"):
        return None
    # Pooled rows count the shots of all seeds, but their cost and seconds are those of one seed.
    shots = row.cost.get("predict_shots", row.counts["shots"])
    return shots / row.seconds["predict"]


def _discarded_share(row: Row) -> float | None:
    return row.counts["discards"] / row.counts["shots"] if "discards" in row.counts else None


def _microseconds(row: Row, name: str) -> float | None:
    return 1e6 * row.seconds[name] if name in row.seconds else None


COLUMNS = (
    Column(
        "logical error rate", lambda row: row.metrics["logical_error_rate"], "#.3g", interval=True
    ),
    Column(
        "per round", lambda row: row.metrics.get("logical_error_rate_per_round"), "#.3g", bound=True
    ),
    Column("errors", lambda row: row.counts["errors"], ",d"),
    Column("shots", lambda row: row.counts["shots"], ",d"),
    Column("discarded", _discarded_share, ".1%"),
    Column("predicted errors", lambda row: row.counts.get("foreseen_errors"), ",d"),
    Column(
        "rate with 10% discarded",
        lambda row: row.metrics.get("logical_error_rate_surest_90"),
        "#.3g",
        bound=True,
    ),
    Column("accuracy", lambda row: row.metrics.get("accuracy"), ".2%"),
    Column("ECR", lambda row: row.metrics.get("error_correction_rate"), ".1%"),
    Column("uncleared", lambda row: row.metrics.get("uncleared"), ".1%"),
    Column("fit s", lambda row: row.seconds.get("fit"), ".2f"),
    Column("shots/s", _shots_per_second, ",.0f"),
    Column("median µs", lambda row: _microseconds(row, "latency_median"), ",.0f"),
    Column("p99 µs", lambda row: _microseconds(row, "latency_p99"), ",.0f"),
)

# The counts that call for a remark, by their names in a row.
_COUNT_REMARKS = {
    "unexplained": "the error model cannot explain {shots}, so they count as errors.",
    "ran_out": "pruning removed every candidate on {shots}, so their answers are guesses.",
    "unsettled": "the forward and backward passes disagreed on {shots}, even with the widest beam.",
    "low_confidence": "the search ended with low confidence on {shots}.",
    "panics": "the solver panicked on {shots}, so their answers are guesses.",
}


def remarks(rows: Sequence[Row]) -> list[str]:
    """Return the lines under a board: what its rarer columns mean, and what went wrong."""
    lines = []
    if any("accuracy" in row.metrics for row in rows):
        lines.append(
            "accuracy is the share of data qubits whose error was predicted correctly. ECR (error "
            "correction rate) is that share among the qubits with an error. uncleared is the share "
            "of shots whose correction leaves a detector fired; they count as errors."
        )
    if any("foreseen_errors" in row.counts for row in rows):
        lines.append(
            "predicted errors is the number of errors that the decoder's own confidence implies. "
            "rate with 10% discarded leaves out the shots on which it was least confident."
        )
    for row in rows:
        lines += _remarks_on_row(row)
    if _discards_differ(rows):
        lines.append(Caution("some decoders discard more shots than others, which flatters them."))
    return lines


def _remarks_on_row(row: Row) -> Iterator[str]:
    for name, template in _COUNT_REMARKS.items():
        if row.counts.get(name):
            shots = f"{row.counts[name]:,} of {row.counts['shots']:,} shots"
            yield f"{row.method}: {template.format(shots=shots)}"
    is_complete = row.status == "ok" and "share" not in row.provenance  # a shard has a "share"
    if is_complete and row.counts["errors"] < row.provenance.get("max_errors", 0):
        yield (
            f"{row.method}: the shots ran out at {row.counts['errors']:,} errors, before "
            f"max_errors={row.provenance['max_errors']}. Raise shots= to continue."
        )


def _discards_differ(rows: Sequence[Row]) -> bool:
    """Return whether two decoders saw equally many shots, but discarded different numbers."""
    shots = {row.counts["shots"] for row in rows}
    shots_and_discards = {(row.counts["shots"], row.counts.get("discards")) for row in rows}
    return len(shots_and_discards) > len(shots)
