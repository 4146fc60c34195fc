"""Takes a decoder through fit and predict, on the clock."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Outcome, Recorded, progress
from qembench.abilities import has
from qembench.decoding._data import Dataset, Meter, Problem
from qembench.decoding._method import Decoder, Learns
from qembench.decoding._score import Score

# Latency is timed on the first ten test shots, and then on one in a hundred.
_TIMED = np.union1d(np.arange(10), np.arange(0, 100_000, 100))


def train(data: Dataset, method: Any, seed: int) -> Outcome:
    if isinstance(method, Recorded):
        return Outcome(metrics={})
    if not has(method, Decoder):
        raise TypeError("a decoder needs predict(detections)")
    meter, fitting = Meter(), Meter()
    if has(learner := method, Learns):
        problem = Problem(data, seed, meter)
        with fitting.running():
            learner.fit(problem)
    seconds = {"fit": max(fitting.seconds - meter.seconds, 0.0), "device": meter.seconds}
    return Outcome(metrics={}, cost={"fit_shots": meter.shots}, seconds=seconds)


def part(data: Dataset, method: Any, span: range) -> Outcome:
    score, predicting, latencies = Score(data), Meter(), list[float]()
    for chunk in data.stream(span):
        start = span.start + score.counts["shots"]
        dropped = data.postselected(chunk.detections)
        unexplained = data.unexplained(chunk.detections) & ~dropped
        rows = np.flatnonzero(~(dropped | unexplained))
        shots, answer = chunk if len(rows) == len(chunk) else chunk[rows], None
        if isinstance(method, Recorded):
            answer = data.recorded[method.name][start + rows]
        elif len(shots):
            if start == span.start:  # warms up, on a shot that costs a slow decoder nothing
                method.predict(np.zeros_like(shots.detections[:1]))
            timed = shots.detections[np.isin(start + rows, _TIMED)] if start <= _TIMED[-1] else ()
            with predicting.running():
                answer = method.predict(shots.detections)
            if len(span) > 1:
                latencies += [_latency(method, shot[None].copy()) for shot in timed]
            elif start <= _TIMED[-1]:
                latencies.append(predicting.seconds)
        score.add(shots, answer, dropped, unexplained)
        progress((start + len(chunk)) / data.shots)

    if isinstance(method, Recorded):
        return Outcome(metrics={}, counts=score.counts, samples=score.samples())
    return Outcome(
        metrics={},
        counts=score.counts,
        cost={"predict_shots": len(span)},
        seconds={"predict": predicting.seconds},
        samples={**score.samples(), "latencies": np.array(latencies)},
    )


def _latency(method: Any, shot: NDArray[np.uint8]) -> float:
    start = time.perf_counter()
    method.predict(shot)
    return time.perf_counter() - start
