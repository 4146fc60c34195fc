"""Adds the parts of a test up to a row's figures, and tests whether two rows differ."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Metric, Outcome, Row, StoppingRule
from qembench.decoding import _confidence
from qembench.decoding._shots import packed_width
from qembench.decoding._statistics import binomial, fisher, mcnemar, per_round, share

_Samples = Mapping[str, NDArray[Any]]

# The sample "stream" says where a row's shots came from. Two rows can be paired shot by shot only
# if it is the same. A stored row without it had recorded shots, or those of an older sampler.
RECORDED, SAMPLED, UNPAIRED = 0, 1, -1

_PER_SHOT_SAMPLES = {"failed", "latencies"}  # parts join these; all other samples are sums
_QUBIT_SHARES = ("accuracy", "error_correction_rate")
_DISCARDED_SHARE = 0.1  # of the metric "logical_error_rate_surest_90"


def combine(extent: StoppingRule, fit: Outcome, parts: Mapping[range, Outcome]) -> Outcome:
    """Add up the fit and the parts of a test, which are keyed by the shots that they cover."""
    facts = extent.facts
    counts, cost, seconds = Counter(fit.counts), Counter(fit.cost), Counter(fit.seconds)
    sums: dict[str, Any] = {}
    for part in parts.values():
        counts.update(part.counts)
        cost.update(part.cost)
        seconds.update(part.seconds)
        for name in part.samples.keys() - _PER_SHOT_SAMPLES:
            sums[name] = sums.get(name, 0) + part.samples[name]
    errors, kept = counts["errors"], counts["shots"] - counts["discards"]
    if not kept:
        raise ValueError(f"all {counts['shots']:,} shots were discarded")

    metrics: dict[str, Metric | None] = {
        **error_rates(errors, kept, facts["rounds"], facts["observables"])
    }
    for name in _QUBIT_SHARES:
        if name in sums:
            metrics[name] = share(sums.pop(name))
    if "uncleared" in sums:
        metrics["uncleared"] = binomial(*sums.pop("uncleared"))
    kept_at_zero = {"shots", "errors"}
    if "confidence" in sums:
        # Stored rows fix these names. Boards call them "rate with 10% discarded" and
        # "predicted errors".
        metrics["logical_error_rate_surest_90"] = _confidence.rate_after_discarding(
            sums["confidence"], _DISCARDED_SHARE
        )
        counts["foreseen_errors"] = round(_confidence.predicted_errors(sums["confidence"]))
        kept_at_zero.add("foreseen_errors")
    counts["rounds"] = facts["rounds"] or 0

    return Outcome(
        metrics={name: metric for name, metric in metrics.items() if metric},
        counts={name: int(n) for name, n in counts.items() if n or name in kept_at_zero},
        cost=dict(cost),
        seconds={**seconds, **latency_percentiles(parts)},
        samples={
            "failed": _join_failures(parts),
            **sums,
            "spans": _merge_spans(list(parts)),
            **total_samples(errors, kept, SAMPLED if facts["sampled"] else RECORDED),
        },
        provenance=row_provenance(facts),
    )


def row_provenance(facts: Mapping[str, Any]) -> dict[str, Any]:
    """Return the facts of a stopping rule that a row keeps."""
    provenance = {name: facts[name] for name in ("sweep", "max_errors") if facts.get(name)}
    return provenance | {"sampled": facts["sampled"], "observables": facts["observables"]}


def error_rates(errors: int, shots: int, rounds: int | None, observables: int) -> dict[str, Metric]:
    """Return the logical error rate per shot and, if there are rounds, per round."""
    return with_rate_per_round(binomial(errors, shots), rounds, observables)


def with_rate_per_round(
    per_shot: Metric, rounds: int | None, observables: int
) -> dict[str, Metric]:
    """Return a row's metrics: the rate per shot and, if there are rounds, the rate per round."""
    metrics = {"logical_error_rate": per_shot}
    if rounds:
        value_and_interval = (per_round(rate, rounds, observables) for rate in astuple(per_shot))
        metrics["logical_error_rate_per_round"] = Metric(*value_and_interval)
    return metrics


def total_samples(errors: int, kept: int, stream: int) -> dict[str, NDArray[np.int64]]:
    """Return the samples with which `p_value` compares rows that share no shots."""
    return {"totals": np.array([errors, kept]), "stream": np.array(stream)}


def kept_shots(row: Row) -> int:
    """Return the number of shots that were not discarded."""
    return row.counts["shots"] - row.counts.get("discards", 0)


def pooled(rows: Sequence[Row]) -> Row | None:
    """Add up one decoder's seeds, or return None if they are not simply more shots.

    They are simply more shots if the shots are sampled and the decoder does not train.
    """
    # Older rows do not say whether their shots were sampled; differing counts show that they were.
    counts_differ = len({row.counts.get("errors") for row in rows}) > 1
    for row in rows:
        if not row.provenance.get("sampled", counts_differ) or row.cost.get("fit_shots") != 0:
            return None

    first = rows[0]
    counts: Counter[str] = Counter()
    for row in rows:
        counts.update(row.counts)
    rounds = first.counts.get("rounds")
    if rounds is not None:
        counts["rounds"] = rounds
    observables = first.provenance.get("observables", 1)
    metrics = error_rates(counts["errors"], sum(map(kept_shots, rows)), rounds, observables)
    return replace(first, metrics=metrics, counts=dict(counts))


def p_value(a: _Samples, b: _Samples) -> float:
    """Run McNemar's test on the shots that both rows saw, or Fisher's test if there are none."""
    streams = {int(samples.get("stream", RECORDED)) for samples in (a, b)}
    if len(streams) == 1 and UNPAIRED not in streams:
        size = min(len(a["failed"]), len(b["failed"]))
        common = _decoded_mask(a, size) & _decoded_mask(b, size)
        if common.any():
            return mcnemar(a["failed"][:size] & common, b["failed"][:size] & common)
    return fisher(_errors_and_shots(a), _errors_and_shots(b))


def _errors_and_shots(samples: _Samples) -> tuple[int, int]:
    if "totals" in samples:
        return tuple(samples["totals"].tolist())
    return int(np.bitwise_count(samples["failed"]).sum()), 8 * len(samples["failed"])  # older rows


def _decoded_mask(samples: _Samples, size: int) -> NDArray[np.uint8]:
    """Return `size` bytes with a bit set for each shot that the row covers."""
    mask = np.zeros(size + 1, np.uint8)
    spans = samples.get("spans", [[0, 8 * size]])
    for start, stop in np.minimum(spans, 8 * size).tolist():
        # Set whole bytes, then clear the bits before `start` and set those before `stop`.
        mask[start // 8 : stop // 8] ^= 0xFF
        mask[start // 8] ^= (1 << (start % 8)) - 1
        mask[stop // 8] ^= (1 << (stop % 8)) - 1
    return mask[:size]


def latency_percentiles(parts: Mapping[range, Outcome]) -> dict[str, float]:
    """Return the median and the 99th percentile of the seconds that single shots took."""
    latencies = np.concatenate([part.samples.get("latencies", ()) for part in parts.values()])
    if not len(latencies):
        return {}
    median, p99 = np.percentile(latencies, [50, 99]).tolist()
    return {"latency_median": median, "latency_p99": p99}


def _join_failures(parts: Mapping[range, Outcome]) -> NDArray[np.uint8]:
    """Place each part's packed failure bits at its shots' positions. Gaps stay zero."""
    failed = np.zeros(packed_width(max(span.stop for span in parts)), np.uint8)
    for span, part in parts.items():
        packed = part.samples["failed"]
        first_byte, bit_offset = divmod(span.start, 8)
        if bit_offset:
            bits = np.unpackbits(packed, count=len(span), bitorder="little")
            packed = np.packbits(np.pad(bits, (bit_offset, 0)), bitorder="little")
        failed[first_byte : first_byte + len(packed)] |= packed
    return failed


def _merge_spans(spans: Sequence[range]) -> NDArray[np.int64]:
    """Return the start and stop of each unbroken run of shots: shape (runs, 2)."""
    starts, stops = {span.start for span in spans}, {span.stop for span in spans}
    return np.array(sorted(starts ^ stops)).reshape(-1, 2)
