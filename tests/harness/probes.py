"""More methods for the toy kind, which let a test see and steer the processes that run them."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import qembench


@dataclass
class Waiting:
    """Leaves its process id in the folder `gate`, and goes on once that has a file `open`."""

    gate: str = "."
    number: int = 0

    def guess(self, data):
        gate = Path(self.gate)
        (gate / f"pid-{os.getpid()}").touch()
        while not (gate / "open").exists():
            time.sleep(0.02)
        return data + np.random.normal(size=len(data)) + self.number


@dataclass
class Census:
    def guess(self, data):
        from threadpoolctl import threadpool_info

        qembench.count("threads", max(pool["num_threads"] for pool in threadpool_info()))
        return data


@qembench.hookimpl
def qembench_methods():
    return [
        qembench.Spec(name=name.lower(), kind="guessing", target=f"probes:{name}")
        for name in ("Waiting", "Census")
    ]
