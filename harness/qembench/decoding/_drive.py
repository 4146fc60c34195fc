"""Runs a decoder's `fit` and `predict`, and times them."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import Outcome, Recorded, progress
from qembench.abilities import has
from qembench.decoding._data import Dataset, Meter, Problem
from qembench.decoding._method import Decoder, Learns
from qembench.decoding._score import Score

# Latency is measured on these test shots: the first ten, then one in a hundred up to a thousand.
_LATENCY_SHOTS = np.union1d(np.arange(10), np.arange(0, 100_000, 100))


def train(data: Dataset, method: Any, seed: int) -> Outcome:
    """Fit a decoder, and report its time and the training shots that it asked for."""
    if isinstance(method, Recorded):
        return Outcome(metrics={})
    if not has(method, Decoder):
        raise TypeError("a decoder needs predict(detections)")
    sampling, fitting = Meter(), Meter()
    if has(learner := method, Learns):
        problem = Problem(data, seed, sampling)
        with fitting.running():
            learner.fit(problem)
    seconds = {"fit": max(fitting.seconds - sampling.seconds, 0.0), "device": sampling.seconds}
    return Outcome(metrics={}, cost={"fit_shots": sampling.shots}, seconds=seconds)


def part(data: Dataset, method: Any, span: range) -> Outcome:
    """Decode and score the test shots that `span` numbers. `_totals.combine` adds parts up."""
    score = Score(data)
    decoder = _TimedDecoder(method, span)
    for chunk in data.stream(span):
        start = span.start + score.counts["shots"]
        postselected = data.postselected(chunk.detections)
        unexplained = data.unexplained(chunk.detections) & ~postselected
        rows = np.flatnonzero(~(postselected | unexplained))
        shots = chunk if len(rows) == len(chunk) else chunk[rows]

        answer = None
        if isinstance(method, Recorded):
            answer = data.recorded[method.name][start + rows]
        elif len(shots):
            answer = decoder.predict(shots.detections, start, rows)
        score.add(shots, answer, postselected, unexplained)
        progress((start + len(chunk)) / data.shots)

    if isinstance(method, Recorded):
        return Outcome(metrics={}, counts=score.counts, samples=score.samples())
    return Outcome(
        metrics={},
        counts=score.counts,
        cost={"predict_shots": len(span)},
        seconds={"predict": decoder.seconds},
        samples={**score.samples(), "latencies": np.array(decoder.latencies)},
    )


class _TimedDecoder:
    """Calls a decoder on the chunks of one span, and measures its throughput and latency.

    Attributes:
        seconds: The time spent on whole chunks.
        latencies: The seconds that single shots took, each in a call of its own.
    """

    def __init__(self, method: Any, span: range) -> None:
        self._method, self._span = method, span
        self.seconds = 0.0
        self.latencies: list[float] = []

    def predict(self, detections: NDArray[np.uint8], start: int, rows: NDArray[np.intp]) -> Any:
        """Decode the shots at `rows` of the chunk whose first test shot is number `start`."""
        if start == self._span.start:  # warm up, on a shot that costs a slow decoder nothing
            self._method.predict(np.zeros_like(detections[:1]))
        measures_latency = start <= _LATENCY_SHOTS[-1]
        # These are copied now, since the decoder may overwrite its input.
        single_shots = detections[np.isin(start + rows, _LATENCY_SHOTS)] if measures_latency else ()

        answer, seconds = self._timed(detections)
        self.seconds += seconds
        if len(self._span) > 1:
            self.latencies += [self._timed(shot[None].copy())[1] for shot in single_shots]
        elif measures_latency:  # the call above was of one shot already, and may have been slow
            self.latencies.append(seconds)
        return answer

    def _timed(self, detections: NDArray[np.uint8]) -> tuple[Any, float]:
        start = time.perf_counter()
        answer = self._method.predict(detections)
        return answer, time.perf_counter() - start
