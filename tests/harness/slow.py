"""A decoder that trains, takes its time, and leaves a trace of each process that it ran in."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import qembench


@dataclass
class Slow:
    pause: float = 0.002
    log: str = "."

    def fit(self, problem):
        (Path(self.log) / f"fit-{os.getpid()}").touch()
        shots = problem.sample(500)
        self.flipping = np.unique(shots.detections[shots.observables[:, 0] > 0, 0])

    def predict(self, detections):
        with (Path(self.log) / f"predict-{os.getpid()}").open("ab") as file:
            file.write(b"." * len(detections))
        time.sleep(self.pause * len(detections))
        return np.isin(detections[:, :1], self.flipping)


@qembench.hookimpl
def qembench_methods():
    return [qembench.Spec(name="slow", kind="decoding", target="slow:Slow")]
