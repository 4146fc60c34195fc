"""One board from all the seeds and machines that ran a task."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray
from toolz import groupby

from qembench._contract.row import Row
from qembench._report.seeds import Duel, mean_metric, merged_p_value
from qembench._results.archive import Collection, machine_of, merit
from qembench._results.board import Board, number, rank
from qembench.abilities import Pools, has

_Samples = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Merged:
    """A task's results.

    Attributes:
        board: A row for each method, with its mean over `seeds` and its times on `machine` alone.
        timings: For each machine, the methods' rows with the times that were measured there.
        samples: For each ranked method, those of each seed.
    """

    board: Board
    seeds: Sequence[int]
    machine: str
    timings: Mapping[str, Sequence[Row]]
    samples: Mapping[str, Sequence[_Samples]]


def merged_boards(collection: Collection) -> list[Merged]:
    groups = groupby(lambda r: (r.task, r.profile, r.provenance["board"]), collection.rows)
    return [_merge(rows, collection) for rows in groups.values()]


def _merge(rows: Sequence[Row], collection: Collection) -> Merged:
    kind = collection.kind(rows[0])
    by_method = {m: _by_seed(own) for m, own in groupby(lambda row: row.method, rows).items()}
    done = {m: [s for s, row in own.items() if row.scored] for m, own in by_method.items()}

    def having(seeds: Sequence[int]) -> list[str]:
        return [method for method, own in done.items() if own and set(own) >= set(seeds)]

    # Methods are compared on the same data alone: on the seeds that let the most rows count.
    seeds = max(done.values(), key=lambda each: len(each) * len(having(each)))
    entrants = {method: [by_method[method][seed] for seed in seeds] for method in having(seeds)}
    others = [_excuse(own, seeds) for method, own in by_method.items() if method not in entrants]
    samples = {method: list(map(collection.samples, own)) for method, own in entrants.items()}

    # Recorded test data is the same under every seed, which a method that needs no seed shows.
    repeats = any(all(row.metrics == own[0].metrics for row in own) for own in entrants.values())
    means = {method: _mean_row(own, repeats) for method, own in entrants.items()}
    pooled = set()
    for method, own in entrants.items():
        if len(own) > 1 and has(kind, Pools) and (pool := kind.pooled(own)):
            pooled.add(method)
            metrics = {**means[method].metrics, **pool.metrics}
            means[method] = replace(means[method], metrics=metrics, counts=pool.counts)
    timed = [r for r in rows if r.seconds and r.method in means and r.seed in seeds]
    timings = {
        machine: [
            replace(means[method], seconds=_means(row.seconds for row in own))
            for method, own in groupby(lambda row: row.method, there).items()
        ]
        for machine, there in groupby(machine_of, timed).items()
    }
    machine = max(timings, key=lambda name: len(timings[name]), default="")
    means |= {row.method: row for row in timings.get(machine, ())}

    def p_value(a: Row, b: Row) -> float:
        scores = ([number(kind.columns[0], r) or 0.0 for r in entrants[x.method]] for x in (a, b))
        tests = map(kind.p_value, samples[a.method], samples[b.method])
        duels = [*map(Duel, *scores, tests)]
        return merged_p_value(duels, repeats=repeats, pooled={a.method, b.method} <= pooled)

    board = rank([*means.values(), *others], kind, p_value)
    return Merged(board, seeds or sorted({row.seed for row in rows}), machine, timings, samples)


def _by_seed(rows: Sequence[Row]) -> dict[int, Row]:
    """One method's best row for each seed, of its latest version."""
    rows = sorted(rows, key=merit)
    version = rows[-1].provenance["method_version"]
    best = {row.seed: row for row in rows if row.provenance["method_version"] == version}
    return dict(sorted(best.items()))


def _excuse(by_seed: Mapping[int, Row], seeds: Sequence[int]) -> Row:
    """The row that says why a method is not ranked."""
    for row in by_seed.values():
        if not row.scored:
            return row
    lacking = ", ".join(str(seed) for seed in seeds if seed not in by_seed)
    reason = f"has not been run with the board's seeds; it lacks {lacking}"
    return replace(next(iter(by_seed.values())), status="skipped", reason=reason, metrics={})


def _mean_row(rows: Sequence[Row], repeats: bool) -> Row:
    shared = [name for name in rows[0].metrics if all(name in row.metrics for row in rows)]
    return replace(
        rows[0],
        metrics={name: mean_metric([r.metrics[name] for r in rows], repeats) for name in shared},
        counts={name: round(x) for name, x in _means(row.counts for row in rows).items()},
        cost={name: round(x) for name, x in _means(row.cost for row in rows).items()},
        seconds={},
        provenance={**rows[0].provenance, **_means(_fractions(row.provenance) for row in rows)},
    )


def _fractions(provenance: Mapping[str, Any]) -> dict[str, float]:
    return {name: value for name, value in provenance.items() if isinstance(value, float)}


def _means(tables: Iterable[Mapping[str, float]]) -> dict[str, float]:
    pairs = groupby(0, (pair for table in tables for pair in table.items()))
    return {name: statistics.fmean(value for _, value in own) for name, own in pairs.items()}
