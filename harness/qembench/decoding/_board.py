"""The columns of a decoding leaderboard, and the remarks that are printed under it."""

from collections.abc import Iterator, Sequence

from qembench import Caution, Column, Row
from qembench.decoding._splitting.totals import is_estimate
from qembench.decoding._statistics import binomial

# Two counts below this must differ by a factor of about two before a test tells them apart.
_FEW_ERRORS = 30


def _shots_per_second(row: Row) -> float | None:
    if not row.seconds.get("predict"):
        return None
    # Pooled rows count the shots of all seeds, but their cost and seconds are those of one seed.
    shots = row.cost.get("predict_shots") or row.counts["shots"]
    return shots / row.seconds["predict"]


def _discarded_share(row: Row) -> float | None:
    prefix = "direct_" if is_estimate(row) else ""
    discards = row.counts.get(f"{prefix}discards")
    return discards / row.counts[f"{prefix}shots"] if discards else None


def _microseconds(row: Row, name: str) -> float | None:
    return 1e6 * row.seconds[name] if name in row.seconds else None


COLUMNS = (
    Column(
        "logical error rate", lambda row: row.metrics["logical_error_rate"], "#.3g", interval=True
    ),
    Column(
        "per round", lambda row: row.metrics.get("logical_error_rate_per_round"), "#.3g", bound=True
    ),
    Column("errors", lambda row: row.counts.get("errors"), ",d"),
    Column("shots", lambda row: row.counts.get("shots"), ",d"),
    Column("splitting runs", lambda row: row.counts.get("splitting_runs"), ",d"),
    Column("fewest faults", lambda row: row.counts.get("fewest_faults"), ",d"),
    Column("distance", lambda row: row.counts.get("distance"), ",d"),
    Column("distance at most", lambda row: row.counts.get("distance_at_most"), ",d"),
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
_DISCARDS_DIFFER = Caution("some decoders discard more shots than others, which flatters them.")


def remarks(rows: Sequence[Row]) -> list[str]:
    """Return the lines under a board: what its rarer columns mean, and what went wrong."""
    if any(map(is_estimate, rows)):
        return list(_remarks_on_estimates(rows))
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
        lines.append(_DISCARDS_DIFFER)
    return [*lines, *_remarks_on_few_errors(rows)]


def _remarks_on_estimates(rows: Sequence[Row]) -> Iterator[str]:
    yield (
        "These rates are estimates from splitting, and not counts of errors, so Welch's test ranks "
        "them. fewest faults is the smallest set of faults that was found to make a decoder fail."
    )
    for row in rows:
        if row.method != "trivial":
            yield from _remarks_on_distance(row)
        details = row.provenance["splitting"]
        is_complete = row.status == "ok" and "share" not in row.provenance
        if is_complete and details["relative_error"] > details["precision"]:
            yield (
                f"{row.method}: splitting ended at a relative standard error of "
                f"{details['relative_error']:.1%}, short of precision={details['precision']:g}."
            )
    # Rows have different numbers of ordinary shots, so only clearly different shares count.
    shares = [binomial(row.counts["direct_discards"], row.counts["direct_shots"]) for row in rows]
    if max(share.low for share in shares) > min(share.high for share in shares):
        yield _DISCARDS_DIFFER


def _remarks_on_distance(row: Row) -> Iterator[str]:
    """Say if a decoder fails on so few faults that the code could have corrected them."""
    fewest = row.counts.get("fewest_faults")
    distance = row.counts.get("distance") or row.counts.get("distance_at_most")
    if fewest is None or not distance or 2 * fewest >= distance:
        return
    if fewest == 0:
        yield f"{row.method} fails on a shot without any fault."
        return
    faults = "a single fault" if fewest == 1 else f"a set of {fewest} faults"
    promise = f"a code of distance {distance} can correct any {(distance - 1) // 2}"
    if "distance" in row.counts:
        yield f"{row.method} loses distance: it fails on {faults}, and {promise}."
    else:
        yield (
            f"{row.method} may lose distance: it fails on {faults}, and {promise}. The code's "
            "distance is not proved, and could be lower."
        )


def _remarks_on_few_errors(rows: Sequence[Row]) -> Iterator[str]:
    few = [row for row in rows if row.counts["errors"] < _FEW_ERRORS and row.method != "trivial"]
    if len(few) < 2:
        return
    line = (
        f"{', '.join(row.method for row in few)}: fewer than {_FEW_ERRORS} errors each are too "
        "few to compare these decoders well."
    )
    if all(row.provenance.get("sampled") for row in few):
        line += " Raise shots=, or estimate their rates with sampling=splitting."
    yield line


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
