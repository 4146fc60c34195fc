"""Merges the rows of all the seeds and machines that ran a task into one board."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from toolz import groupby

from qembench._contract.base_kind import Samples
from qembench._contract.row import Row
from qembench._report.seeds import Comparison, mean_metric, merged_p_value
from qembench._results.board import Board, number, rank, why_unranked
from qembench._results.collection import Collection
from qembench._results.precedence import machine_of, precedence

_RowsBySeed = Mapping[int, Row]


@dataclass(frozen=True)
class MergedBoard:
    """A task's results over several seeds and machines.

    Attributes:
        board: A row for each method, with its mean over `seeds` and its times on `machine` alone.
        seeds: The seeds that every ranked method ran.
        machine: The processor on which the most methods were timed.
        timings: For each processor, the methods' rows with the times that were measured on it.
        samples: For each ranked method, its per-sample outcomes under each seed.
    """

    board: Board
    seeds: Sequence[int]
    machine: str
    timings: Mapping[str, Sequence[Row]]
    samples: Mapping[str, Sequence[Samples]]


def merged_boards(collection: Collection) -> list[MergedBoard]:
    """Make one board for each task, profile and version of the task's data."""
    groups = groupby(lambda row: (row.task, row.profile, row.provenance["board"]), collection.rows)
    return [_merge(rows, collection) for rows in groups.values()]


def _merge(rows: Sequence[Row], collection: Collection) -> MergedBoard:
    """Merge and rank the rows of one board."""
    kind = collection.kind(rows[0])

    # Methods are compared only on the same data, so a ranked method has a row for every seed.
    by_method = {method: _best_by_seed(group) for method, group in _by_method(rows).items()}
    seeds, ranked_methods = _common_seeds(by_method)
    seed_rows = {method: [by_method[method][seed] for seed in seeds] for method in ranked_methods}
    samples = {
        method: [collection.samples(row) for row in seed_rows[method]] for method in seed_rows
    }
    unscored = [_unscored_row(by_method[m], seeds) for m in by_method if m not in seed_rows]

    # Recorded test data is the same under every seed. A method that draws nothing reveals that,
    # by scoring the same under all of them. An unranked one may do so merely by being exact.
    same_test_data = any(
        all(row.metrics == group[0].metrics and not why_unranked(row) for row in group)
        for group in seed_rows.values()
    )

    # Average each method's seeds, or add up their counts where the kind can.
    means, pooled_methods = {}, set()
    for method, group in seed_rows.items():
        mean = _mean_row(group, same_test_data)
        pooled = kind.pooled(group) if len(group) > 1 else None
        if pooled:
            pooled_methods.add(method)
            mean = replace(mean, metrics={**mean.metrics, **pooled.metrics}, counts=pooled.counts)
        means[method] = mean

    # Times from different processors are never mixed.
    timed = [row for row in rows if row.seconds and row.method in means and row.seed in seeds]
    timings = _timings_by_machine(timed, means)
    machine = max(timings, key=lambda name: len(timings[name]), default="")
    means |= {row.method: row for row in timings.get(machine, ())}

    def scores(method: str) -> list[float]:
        return [number(kind.columns[0], row) or 0.0 for row in seed_rows[method]]

    def p_value(a: Row, b: Row) -> float:
        p_values = map(kind.p_value, samples[a.method], samples[b.method])
        comparisons = list(map(Comparison, scores(a.method), scores(b.method), p_values))
        pooled = {a.method, b.method} <= pooled_methods
        return merged_p_value(comparisons, same_test_data=same_test_data, pooled=pooled)

    board = rank([*means.values(), *unscored], kind, p_value)
    shown_seeds = seeds or sorted({row.seed for row in rows})
    return MergedBoard(board, shown_seeds, machine, timings, samples)


def _by_method(rows: Iterable[Row]) -> dict[str, list[Row]]:
    return groupby(lambda row: row.method, rows)


def _best_by_seed(rows: Sequence[Row]) -> dict[int, Row]:
    """Pick one method's best row for each seed, among the rows of its latest version."""
    rows = sorted(rows, key=precedence)
    version = rows[-1].provenance["method_version"]
    best = {row.seed: row for row in rows if row.provenance["method_version"] == version}
    return dict(sorted(best.items()))


def _common_seeds(by_method: Mapping[str, _RowsBySeed]) -> tuple[list[int], list[str]]:
    """Choose the seeds that let the most rows count, and list the methods that ran them all."""
    scored_seeds = {
        method: [seed for seed, row in rows.items() if row.scored]
        for method, rows in by_method.items()
    }

    def methods_with(seeds: Sequence[int]) -> list[str]:
        return [method for method, ran in scored_seeds.items() if ran and set(ran) >= set(seeds)]

    best = max(scored_seeds.values(), key=lambda seeds: len(seeds) * len(methods_with(seeds)))
    return best, methods_with(best)


def _unscored_row(by_seed: _RowsBySeed, seeds: Sequence[int]) -> Row:
    """Give the row that says why a method has no figures on the board."""
    for row in by_seed.values():
        if not row.scored:
            return row
    missing = ", ".join(str(seed) for seed in seeds if seed not in by_seed)
    reason = f"has not been run with the board's seeds; it lacks {missing}"
    first = next(iter(by_seed.values()))
    return replace(first, status="skipped", reason=reason, metrics={})


def _timings_by_machine(timed: Sequence[Row], means: Mapping[str, Row]) -> dict[str, list[Row]]:
    """Give, for each processor, each method's mean row with its mean times on that processor."""
    return {
        machine: [
            replace(means[method], seconds=_mean_by_name(row.seconds for row in group))
            for method, group in _by_method(rows).items()
        ]
        for machine, rows in groupby(machine_of, timed).items()
    }


def _mean_row(rows: Sequence[Row], same_test_data: bool) -> Row:
    """Average one method's rows over their seeds, leaving out their times."""
    metrics = {
        name: mean_metric([row.metrics[name] for row in rows], same_test_data)
        for name in rows[0].metrics
        if all(name in row.metrics for row in rows)
    }
    counts = _mean_by_name(row.counts for row in rows)
    cost = _mean_by_name(row.cost for row in rows)
    float_provenance = _mean_by_name(
        {name: value for name, value in row.provenance.items() if isinstance(value, float)}
        for row in rows
    )
    provenance = {**rows[0].provenance, **float_provenance}
    if reason := next(filter(None, map(why_unranked, rows)), None):
        provenance["unranked"] = reason
    return replace(
        rows[0],
        metrics=metrics,
        counts={name: round(mean) for name, mean in counts.items()},
        cost={name: round(mean) for name, mean in cost.items()},
        seconds={},
        provenance=provenance,
    )


def _mean_by_name(tables: Iterable[Mapping[str, float]]) -> dict[str, float]:
    values = defaultdict(list)
    for table in tables:
        for name, value in table.items():
            values[name].append(value)
    return {name: statistics.fmean(values[name]) for name in values}
