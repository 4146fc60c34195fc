"""Tests that stop at a precision: their units are independent estimates of one number."""

import numpy as np
import pytest

from qembench import Outcome, StoppingRule
from qembench._evaluation.chunk_planner import ChunkPlanner
from qembench.decoding._splitting.estimate import Estimate

VALUES = np.random.default_rng(0).lognormal(0, 0.7, 2000)


def rule(precision=0.1):
    return StoppingRule(size=2000, unit="runs", tally="x", precision=precision, least=20)


def outcome(value):
    return Outcome(metrics={}, samples={"x": value})


def finish(planner, workers=1, values=VALUES):
    """Run all chunks, which end in a random order, and return the units that were run."""
    rng, running, ran = np.random.default_rng(workers), [], []
    while planner.done < planner.size:
        while len(running) < workers and (span := planner.next_chunk(workers)):
            running.append(span)
        (unit,) = span = running.pop(rng.integers(len(running)))
        planner.add(span, outcome(values[unit]), 1.0)
        ran.append(unit)
    return ran


def test_the_end_does_not_depend_on_the_workers():
    alone, together = ChunkPlanner(rule(), {}), ChunkPlanner(rule(), {})
    finish(alone)
    finish(together, workers=7)
    assert alone.chunks == together.chunks
    assert alone.covers_whole_test
    assert 0.07 < rule().estimate(alone.outcomes)[1] <= 0.1


def test_more_precision_continues_and_less_reuses():
    rough, fresh = ChunkPlanner(rule(0.2), {}), ChunkPlanner(rule(), {})
    finish(rough)
    finish(fresh)
    continued = ChunkPlanner(rule(), rough.chunks)
    assert continued.expected_size > continued.done
    assert finish(continued) == list(range(rough.done, fresh.done))
    assert ChunkPlanner(rule(0.2), fresh.chunks).chunks == rough.chunks


def test_shards_take_turns_and_together_reach_the_precision():
    shards = [ChunkPlanner(rule(0.05), {}, (index, 3)) for index in range(3)]
    for index, shard in enumerate(shards):
        assert {unit % 3 for unit in finish(shard)} == {index}
        assert not shard.covers_whole_test
    chunks = {span: chunk for shard in shards for span, chunk in shard.chunks.items()}
    assert rule(0.05).is_covered(chunks)
    assert not rule(0.05).is_covered(shards[0].chunks | shards[1].chunks)


def test_stopping_on_skewed_units_keeps_the_interval_honest():
    rng, estimates = np.random.default_rng(0), []
    stopping, rate = rule(0.2), 1e-3
    for _ in range(300):
        chunks, count = [outcome(value) for value in rate * rng.lognormal(-0.5, 1, 200)], 20
        while count < 200 and not stopping.is_met(chunks[:count]):
            count = stopping.checkpoint(count)
        estimates.append(Estimate(*stopping.estimate(chunks[:count]), count).interval())
    assert np.mean([estimate.low < rate < estimate.high for estimate in estimates]) > 0.9
    assert np.mean([estimate.value for estimate in estimates]) == pytest.approx(rate, rel=0.05)
