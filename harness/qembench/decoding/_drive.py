"""Takes a decoder through fit and predict, on the clock."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qembench import progress
from qembench.abilities import has
from qembench.decoding._data import Dataset, Meter, Problem
from qembench.decoding._method import Decoder, Learns
from qembench.decoding._score import Score

# Latency is timed on one test shot in a hundred, within these bounds.
_FEWEST_TIMED, _MOST_TIMED = 10, 1000


def drive(
    data: Dataset, method: Any, seed: int, score: Score
) -> tuple[dict[str, int], dict[str, float]]:
    """Adds the decoder's answers to `score`, and returns its cost and its seconds."""
    if not has(method, Decoder):
        raise TypeError("a decoder needs predict(detections)")
    meter, fitting = Meter(), Meter()
    if has(learner := method, Learns):
        problem = Problem(data, seed, meter)
        with fitting.running():
            learner.fit(problem)
    fit_seconds = max(fitting.seconds - meter.seconds, 0.0)

    predicting = Meter()
    first: list[NDArray[np.uint8]] = []
    for chunk in data.stream():
        if not first:
            method.predict(chunk.detections[:1].copy())  # warms up
        first += list(chunk.detections[: _MOST_TIMED - len(first)].copy())
        with predicting.running():
            answer = method.predict(chunk.detections)
        score.add(chunk, answer)
        if data.max_errors and score.errors >= data.max_errors:
            break
        progress(score.shots / data.shots)

    timed = first[: max(score.shots // 100, _FEWEST_TIMED)]
    median, tail = np.percentile([_latency(method, shot[None]) for shot in timed], [50, 99])
    return {"fit_shots": meter.shots, "predict_shots": score.shots}, {
        "fit": fit_seconds,
        "predict": predicting.seconds,
        "device": meter.seconds,
        "latency_median": median,
        "latency_p99": tail,
    }


def replay(data: Dataset, name: str, score: Score) -> None:
    """Adds a recorded decoder's answers to `score`."""
    for chunk in data.stream():
        score.add(chunk, data.recorded[name][score.shots : score.shots + len(chunk)])


def _latency(method: Any, shot: NDArray[np.uint8]) -> float:
    start = time.perf_counter()
    method.predict(shot)
    return time.perf_counter() - start
