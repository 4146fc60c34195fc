"""Decides whether the mean of some runs of splitting can be trusted."""

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from qembench import Outcome
from qembench.decoding._splitting.estimate import Estimate
from qembench.decoding._statistics import binomial

MOST_RELATIVE_VARIANCE = 10
"""Runs disagree too much if their variance is above this many times the square of their mean."""

# They also do if a few of them hold most of the sum, so that they count as fewer than this many.
_LEAST_EFFECTIVE_RUNS = 10
# A comparison with direct sampling rejects a sound estimate with this probability on each side.
_TAIL = 0.0005


class RaisedNoiseCheck(NamedTuple):
    """Errors that were counted at raised noise, beside the number that splitting predicted.

    Attributes:
        scale: The median factor by which the runs raised the noise.
    """

    scale: float
    errors: int
    predicted: float
    has_passed: bool


def findings(runs: Sequence[Outcome], name: str) -> list[Any]:
    """Return what the runs noted under a name. Most findings are made by only some runs."""
    return [run.provenance[name] for run in runs if name in run.provenance]


def lower_bound(runs: Sequence[Outcome]) -> float:
    """Return the best lower bound on the failure rate that the runs' light failures give."""
    # The keys are hashes, so that a set that several runs found counts once.
    probabilities: dict[int, float] = {}
    for samples in (run.samples for run in runs if "failure_hashes" in run.samples):
        hashes, chances = samples["failure_hashes"], samples["failure_probabilities"]
        probabilities.update(zip(hashes.tolist(), chances.tolist(), strict=True))
    return max([math.fsum(probabilities.values()), *findings(runs, "lower_bound")])


def raised_noise_check(runs: Sequence[Outcome]) -> RaisedNoiseCheck | None:
    """Add up the runs' direct samples at raised noise. There are none if errors are common."""
    checks = findings(runs, "check")
    if len(checks) < 2:
        return None
    errors = sum(check["errors"] for check in checks)
    predicted = sum(check["predicted"] for check in checks)
    # The ratio of the two sums is as uncertain as the runs' spread or the count of errors says.
    residuals = [c["predicted"] / predicted - c["errors"] / max(errors, 1) for c in checks]
    spread = statistics.stdev(residuals) * math.sqrt(len(checks))
    relative_error = max(spread, 1 / math.sqrt(max(errors, 1)))
    low, high = Estimate(predicted, relative_error, len(checks)).limits(_TAIL)
    has_passed = low <= max(errors, 1) <= high
    scale = statistics.median(check["scale"] for check in checks)
    return RaisedNoiseCheck(scale, errors, predicted, has_passed)


def doubts(
    estimate: Estimate, bound: float, check: RaisedNoiseCheck | None, errors: int, shots: int
) -> Iterator[str]:
    """Yield each reason not to trust an estimate of the share of all shots that fail.

    Args:
        bound: The `lower_bound` of its runs.
        errors: The errors among `shots` ordinary shots of the task.
    """
    if not estimate.mean:
        yield "no run found a level of noise at which enough shots fail"
    elif (
        estimate.effective_runs < _LEAST_EFFECTIVE_RUNS
        or estimate.relative_variance > MOST_RELATIVE_VARIANCE
    ):
        yield (
            f"its runs disagree too much, as about {estimate.effective_runs:.0f} of the "
            f"{estimate.runs:,} decide their mean"
        )

    if bound > estimate.interval().high:
        yield f"light failures alone show that the rate is at least {bound:.2e}"
    if check and not check.has_passed:
        yield (
            f"at {check.scale:.3g} times the noise, direct sampling found {check.errors:,} errors "
            f"where splitting predicted {check.predicted:,.0f}"
        )
    counted, allowed = binomial(errors, shots, tail=_TAIL), estimate.interval(_TAIL)
    if counted.low > allowed.high or counted.high < allowed.low:
        yield f"direct sampling found {errors:,} errors in {shots:,} shots"
