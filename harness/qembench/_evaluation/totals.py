"""Adds up the chunks of a test that was run in pieces."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from qembench._contract.base_kind import BaseKind
from qembench._contract.specs import Outcome
from qembench._contract.stopping import StoppingRule


def non_overlapping(chunks: Iterable[tuple[range, Outcome]], end: int) -> dict[range, Outcome]:
    """Select, in order, chunks that lie before `end` and count no unit twice.

    Runs with different chunk sizes can leave overlapping chunks. The earlier chunk wins, and of
    two that start together, the longer.
    """
    selected, position = {}, 0
    for span, outcome in sorted(chunks, key=lambda chunk: (chunk[0].start, -chunk[0].stop)):
        if position <= span.start and span.stop <= end:
            selected[span] = outcome
            position = span.stop
    return selected


def combine_chunks(
    kind: BaseKind, rule: StoppingRule, fit: Outcome, chunks: Mapping[range, Outcome]
) -> Outcome:
    """Return the kind's total of the chunks, with the notes of the fit and of every chunk."""
    total = kind.combine(rule, fit, chunks)
    provenance = dict(total.provenance)
    for name in ("notes", "warnings"):
        lines = (line for outcome in (fit, *chunks.values()) for line in outcome.provenance[name])
        provenance[name] = list(dict.fromkeys(lines))
    return replace(total, provenance=provenance)
