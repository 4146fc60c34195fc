"""Adds the parts of a test up to its figures, and tells two decoders' records apart."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Extent, Metric, Outcome, Row
from qembench.decoding import _confidence
from qembench.decoding._statistics import binomial, fisher, mcnemar, per_round, share

_Samples = Mapping[str, NDArray[Any]]

# Which shots a record is of. Rows without one are of recorded shots, or of an older sampler's.
RECORDED, SAMPLED, UNPAIRED = 0, 1, -1
_SHARES = ("accuracy", "error_correction_rate")


def combine(extent: Extent, fit: Outcome, parts: Mapping[range, Outcome]) -> Outcome:
    facts, counts, cost, seconds = (
        extent.facts,
        Counter(fit.counts),
        Counter(fit.cost),
        Counter(fit.seconds),
    )
    sums: dict[str, Any] = {}
    for part in parts.values():
        for total, own in ((counts, part.counts), (cost, part.cost), (seconds, part.seconds)):
            total.update(own)
        for name in part.samples.keys() - {"failed", "latencies"}:
            sums[name] = sums.get(name, 0) + part.samples[name]
    kept = counts["shots"] - counts["discards"]
    if not kept:
        raise ValueError(f"all {counts['shots']:,} shots were discarded")

    metrics: dict[str, Metric | None] = {
        **rates(counts["errors"], kept, facts["rounds"], facts["observables"])
    }
    metrics |= {name: share(sums.pop(name)) for name in _SHARES if name in sums}
    if "uncleared" in sums:
        metrics["uncleared"] = binomial(*sums.pop("uncleared"))
    if "confidence" in sums:
        metrics["logical_error_rate_surest_90"] = _confidence.after_discarding(
            sums["confidence"], 0.1
        )
        counts["foreseen_errors"] = round(_confidence.foreseen(sums["confidence"]))
    if len(times := np.concatenate([part.samples.get("latencies", ()) for part in parts.values()])):
        seconds.update(
            dict(
                zip(
                    ("latency_median", "latency_p99"),
                    np.percentile(times, [50, 99]).tolist(),
                    strict=True,
                )
            )
        )
    counts["rounds"] = facts["rounds"] or 0
    always = {"shots", "errors", *["foreseen_errors"] * ("confidence" in sums)}
    return Outcome(
        metrics={name: metric for name, metric in metrics.items() if metric},
        counts={name: int(n) for name, n in counts.items() if n or name in always},
        cost=dict(cost),
        seconds=dict(seconds),
        samples={
            "failed": _joined(parts),
            **sums,
            "spans": _runs(list(parts)),
            **totals(counts["errors"], kept, SAMPLED if facts["sampled"] else RECORDED),
        },
        provenance={
            **{name: facts[name] for name in ("sweep", "max_errors") if facts.get(name)},
            **{name: facts[name] for name in ("sampled", "observables")},
        },
    )


def rates(errors: int, shots: int, rounds: int | None, observables: int) -> dict[str, Metric]:
    found = {"logical_error_rate": (rate := binomial(errors, shots))}
    if rounds:
        ends = (per_round(end, rounds, observables) for end in astuple(rate))
        found["logical_error_rate_per_round"] = Metric(*ends)
    return found


def totals(errors: int, kept: int, stream: int) -> dict[str, NDArray[np.int64]]:
    return {"totals": np.array([errors, kept]), "stream": np.array(stream)}


def kept_shots(row: Row) -> int:
    return row.counts["shots"] - row.counts.get("discards", 0)


def pooled(rows: Sequence[Row]) -> Row | None:
    """For a decoder that does not train, each seed's sampled shots are simply more shots."""
    differ = len({row.counts.get("errors") for row in rows}) > 1  # all that older rows have to show
    if not all(r.provenance.get("sampled", differ) and r.cost.get("fit_shots") == 0 for r in rows):
        return None
    counts: Counter[str] = Counter()
    for row in rows:
        counts.update(row.counts)
    first = rows[0]
    rounds = {name: n for name, n in first.counts.items() if name == "rounds"}
    observables = first.provenance.get("observables", 1)
    metrics = rates(counts["errors"], sum(map(kept_shots, rows)), rounds.get("rounds"), observables)
    return replace(first, metrics=metrics, counts={**counts, **rounds})


def p_value(a: _Samples, b: _Samples) -> float:
    """McNemar's test on the shots that both saw. Without such shots, it is Fisher's."""
    streams = {int(each.get("stream", RECORDED)) for each in (a, b)}
    if len(streams) == 1 and UNPAIRED not in streams:
        size = min(len(a["failed"]), len(b["failed"]))
        if (common := _mask(a, size) & _mask(b, size)).any():
            return mcnemar(a["failed"][:size] & common, b["failed"][:size] & common)
    return fisher(*map(_totals, (a, b)))


def _totals(samples: _Samples) -> tuple[int, int]:
    if "totals" in samples:
        return tuple(samples["totals"].tolist())
    return int(np.bitwise_count(samples["failed"]).sum()), 8 * len(samples["failed"])


def _mask(samples: _Samples, size: int) -> NDArray[np.uint8]:
    """The bits of the shots that it saw, for as many bytes."""
    mask = np.zeros(size + 1, np.uint8)
    for start, stop in np.minimum(samples.get("spans", [[0, 8 * size]]), 8 * size).tolist():
        mask[start // 8 : stop // 8] ^= 255
        mask[start // 8] ^= (1 << start % 8) - 1
        mask[stop // 8] ^= (1 << stop % 8) - 1
    return mask[:size]


def _joined(parts: Mapping[range, Outcome]) -> NDArray[np.uint8]:
    failed = np.zeros(-(-max(span.stop for span in parts) // 8), np.uint8)
    for span, part in parts.items():
        own = part.samples["failed"]
        if shift := span.start % 8:
            bits = np.unpackbits(own, count=len(span), bitorder="little")
            own = np.packbits(np.pad(bits, (shift, 0)), bitorder="little")
        failed[span.start // 8 :][: len(own)] |= own
    return failed


def _runs(spans: Sequence[range]) -> NDArray[np.int64]:
    """Start and stop of each unbroken run of shots."""
    starts, stops = {span.start for span in spans}, {span.stop for span in spans}
    return np.array(sorted(starts ^ stops)).reshape(-1, 2)
