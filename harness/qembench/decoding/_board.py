"""The columns of a decoding board, and the lines under it."""

from collections.abc import Sequence

from qembench import Column, Row


def _throughput(row: Row) -> float | None:
    return row.counts["shots"] / row.seconds["predict"] if row.seconds.get("predict") else None


def _microseconds(row: Row, name: str) -> float | None:
    return 1e6 * row.seconds[name] if name in row.seconds else None


COLUMNS = (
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


def remarks(rows: Sequence[Row]) -> list[str]:
    if not any("accuracy" in row.metrics for row in rows):
        return []
    return [
        "accuracy: data qubits predicted right. ECR: the same, of those with an error. "
        "uncleared: shots left with a detector fired, which count as errors."
    ]
