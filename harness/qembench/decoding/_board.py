"""The columns of a decoding board, and the lines under it."""

from collections.abc import Sequence

from qembench import Caution, Column, Row


def _throughput(row: Row) -> float | None:
    shots = row.cost.get("predict_shots", row.counts["shots"])  # of one seed, as the seconds are
    return shots / row.seconds["predict"] if row.seconds.get("predict") else None


def _discarded(row: Row) -> float | None:
    return row.counts["discards"] / row.counts["shots"] if "discards" in row.counts else None


def _microseconds(row: Row, name: str) -> float | None:
    return 1e6 * row.seconds[name] if name in row.seconds else None


COLUMNS = (
    Column("logical error rate", lambda row: row.metrics["logical_error_rate"], "#.3g", True),
    Column(
        "per round", lambda row: row.metrics.get("logical_error_rate_per_round"), "#.3g", bound=True
    ),
    Column("errors", lambda row: row.counts["errors"], ",d"),
    Column("shots", lambda row: row.counts["shots"], ",d"),
    Column("discarded", _discarded, ".1%"),
    Column("foreseen", lambda row: row.counts.get("foreseen_errors"), ",d"),
    Column(
        "surest 90%",
        lambda row: row.metrics.get("logical_error_rate_surest_90"),
        "#.3g",
        bound=True,
    ),
    Column("accuracy", lambda row: row.metrics.get("accuracy"), ".2%"),
    Column("ECR", lambda row: row.metrics.get("error_correction_rate"), ".1%"),
    Column("uncleared", lambda row: row.metrics.get("uncleared"), ".1%"),
    Column("fit s", lambda row: row.seconds.get("fit"), ".2f"),
    Column("shots/s", _throughput, ",.0f"),
    Column("median µs", lambda row: _microseconds(row, "latency_median"), ",.0f"),
    Column("p99 µs", lambda row: _microseconds(row, "latency_p99"), ",.0f"),
)


_COUNTS = {
    "unexplained": "have no explanation in the error model, and count as errors",
    "ran_out": "emptied its list, so it guessed",
    "unsettled": "left its two directions at odds, even in the widest pass",
    "low_confidence": "ended its search with low confidence",
}


def remarks(rows: Sequence[Row]) -> list[str]:
    lines = []
    if any("accuracy" in row.metrics for row in rows):
        lines.append(
            "accuracy: data qubits predicted right. ECR: the same, of those with an error. "
            "uncleared: shots left with a detector fired, which count as errors."
        )
    if any("foreseen_errors" in row.counts for row in rows):
        lines.append(
            "foreseen: the errors that a decoder's own confidence predicted. "
            "surest 90%: its error rate without the tenth of the shots that it doubted most."
        )
    for row in rows:
        lines += [
            f"{row.method}: {row.counts[name]:,} of {row.counts['shots']:,} shots {what}"
            for name, what in _COUNTS.items()
            if row.counts.get(name)
        ]
        whole = row.status == "ok" and "share" not in row.provenance
        if whole and row.counts["errors"] < row.provenance.get("max_errors", 0):
            lines.append(
                f"{row.method}: the shots ran out at {row.counts['errors']:,} errors, before "
                f"max_errors={row.provenance['max_errors']}; raise shots= to go on"
            )
    if len({(r.counts["shots"], r.counts.get("discards")) for r in rows}) > len(
        {r.counts["shots"] for r in rows}
    ):
        lines.append(Caution("some decoders discard more shots than others, which flatters them."))
    return lines
