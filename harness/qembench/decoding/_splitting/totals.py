"""Adds runs of splitting up to a row, pools seeds, and tests whether two rows differ."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Metric, Outcome, Row, StoppingRule
from qembench.decoding._splitting import checks
from qembench.decoding._splitting.checks import MOST_RELATIVE_VARIANCE, findings
from qembench.decoding._splitting.estimate import Estimate
from qembench.decoding._statistics import binomial
from qembench.decoding._totals import latency_percentiles, row_provenance, with_rate_per_round

ESTIMATE = "logical error rate"
"""The name of the sample that holds a run's estimate. Progress lines show it."""

CHECKED_RUNS = 20
"""The number of runs that share the checks. No row has fewer, unless it is incomplete."""

_MOST_RUNS = 20_000
_SUMMED_COUNTS = ("splitting_runs", "decodes", "direct_shots", "direct_errors", "direct_discards")


def is_estimate(row: Row) -> bool:
    """Return whether a row's rates come from splitting, and not from counting errors."""
    return "splitting" in row.provenance


def is_checked(row: Row) -> bool:
    """Return whether an estimate has all the runs that make its checks, whatever they found."""
    return row.provenance["splitting"].get("checked_runs", CHECKED_RUNS) == CHECKED_RUNS


def stopping_rule(precision: float, facts: Mapping[str, Any]) -> StoppingRule:
    """Return the rule that makes runs until their mean has this relative standard error.

    It gives up where runs that agree just well enough to be trusted would have reached that.
    """
    most_runs = MOST_RELATIVE_VARIANCE * max(precision**-2, CHECKED_RUNS)
    return StoppingRule(
        size=min(round(most_runs), _MOST_RUNS),
        unit="runs",
        tally=ESTIMATE,
        precision=precision,
        least=CHECKED_RUNS,
        facts=facts,
    )


def combine(rule: StoppingRule, fit: Outcome, parts: Mapping[range, Outcome]) -> Outcome:
    """Add up the fit and the runs. If a check fails, the provenance says why under "unranked"."""
    runs = list(parts.values())
    counts, cost, seconds = Counter(fit.counts), Counter(fit.cost), Counter(fit.seconds)
    for run in runs:
        counts.update(run.counts)
        cost.update(run.cost)
        seconds.update(run.seconds)
    shots = counts["direct_shots"]
    kept = shots - counts["direct_discards"]
    if not kept:
        raise ValueError(f"all {shots:,} shots were discarded")

    # Runs estimate the share of all shots that fail, and a row gives the share of the kept ones.
    of_all_shots = Estimate(*rule.estimate(runs), len(runs))
    error = math.hypot(of_all_shots.relative_error, math.sqrt(1 / kept - 1 / shots))
    estimate = Estimate(of_all_shots.mean * shots / kept, error, len(runs))
    rate = _rate(estimate, counts)

    lower_bound, check = checks.lower_bound(runs), checks.raised_noise_check(runs)
    failures = zip(findings(runs, "lightest_failure"), findings(runs, "lightest_shot"), strict=True)
    lightest, lightest_shot = min(failures, key=lambda pair: len(pair[0]), default=(None, None))
    checked = sum(span.start < CHECKED_RUNS for span in parts)
    provenance = row_provenance(rule.facts)
    provenance["splitting"] = {
        **estimate._asdict(),
        "precision": rule.precision,
        "checked_runs": checked,
        "lower_bound": lower_bound,
        "check": check and check._asdict(),
        "lightest_failure": lightest,
        "lightest_shot": lightest_shot,
    }
    doubts = list(checks.doubts(of_all_shots, lower_bound, check, counts["direct_errors"], shots))
    if checked < CHECKED_RUNS:
        doubts = [f"it has only {checked} of the {CHECKED_RUNS} runs that make its checks"]
    if doubts:
        provenance["unranked"] = f"its estimate is unreliable: {'; '.join(doubts)}"

    row_counts = {name: int(count) for name, count in counts.items()} | _distance(runs)
    if lightest is not None:
        row_counts["fewest_faults"] = len(lightest)
    if rule.facts["rounds"]:
        row_counts["rounds"] = rule.facts["rounds"]
    return Outcome(
        metrics=with_rate_per_round(rate, rule.facts["rounds"], rule.facts["observables"]),
        counts=row_counts,
        cost=dict(cost),
        seconds={**seconds, **latency_percentiles(parts)},
        samples={
            "estimate": np.array(estimate),
            "runs": np.array([run.samples[ESTIMATE] for run in runs]),
        },
        provenance=provenance,
    )


def pooled(rows: Sequence[Row]) -> Row | None:
    """Add up one decoder's seeds as more runs, or return None if each seed trained it anew."""
    if any(row.cost.get("fit_shots") != 0 for row in rows):
        return None
    estimate = Estimate.pooled([_estimate_of(row) for row in rows])
    first = rows[0]
    counts = {name: sum(row.counts[name] for row in rows) for name in _SUMMED_COUNTS}
    for name in ("fewest_faults", "distance", "distance_at_most"):
        if lengths := [row.counts[name] for row in rows if name in row.counts]:
            counts[name] = min(lengths)
    row_counts = {**first.counts, **counts}
    if "distance" in row_counts:
        row_counts.pop("distance_at_most", None)

    rate = _rate(estimate, counts)
    details = {**first.provenance["splitting"], **estimate._asdict()}
    return replace(
        first,
        metrics=with_rate_per_round(
            rate, first.counts.get("rounds"), first.provenance["observables"]
        ),
        counts=row_counts,
        provenance={**first.provenance, "splitting": details},
    )


def p_value(a: Mapping[str, NDArray[Any]], b: Mapping[str, NDArray[Any]]) -> float:
    """Test whether two rows' estimates differ."""
    return Estimate(*a["estimate"]).p_value(Estimate(*b["estimate"]))


def _rate(estimate: Estimate, counts: Mapping[str, int]) -> Metric:
    """Return an estimate's interval. Without a failure, only the ordinary shots bound it."""
    if estimate.mean:
        return estimate.interval()
    return binomial(counts["direct_errors"], counts["direct_shots"] - counts["direct_discards"])


def _estimate_of(row: Row) -> Estimate:
    return Estimate(*(row.provenance["splitting"][name] for name in Estimate._fields))


def _distance(runs: Sequence[Outcome]) -> dict[str, int]:
    """Return the length of the shortest logical error, named by whether it is proved shortest."""
    shortest = min(findings(runs, "shortest_logical_error"), default=None)
    if shortest is None:
        return {}
    is_proved = shortest == max(findings(runs, "least_distance"), default=1)
    return {"distance" if is_proved else "distance_at_most": shortest}
