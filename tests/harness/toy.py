"""A plugin with a kind of its own, which shows that the harness knows nothing about qubits."""

import ctypes
import os
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

import qembench
from qembench import Column, Metric, Outcome, Spec, param


class Guessing:
    columns = (Column("error", lambda row: row.metrics["error"], interval=True),)

    def evaluate(self, data, method, seed):
        guesses = data if isinstance(method, qembench.Recorded) else method.guess(data.copy())
        errors = np.abs(guesses - data)
        metric = Metric(errors.mean(), errors.min(), errors.max())
        return Outcome(metrics={"error": metric}, samples={"errors": errors, "data": data})

    def p_value(self, a, b):
        return float(abs(a["errors"].mean() - b["errors"].mean()) < 0.5)


@dataclass
class Numbers:
    size: int = param(10, smoke=3, low=1, high=100, label=True)

    def load(self, seed):
        return np.random.default_rng(seed).normal(size=self.size)


@dataclass
class NumberFile:
    path: Path

    def recorded(self):
        return ["oracle"]

    def load(self, seed):
        try:
            return np.array(qembench.read_text(self.path).split(), float)
        except ValueError as error:
            raise qembench.InputError(f"{self.path}: {error}") from None


@dataclass
class Offset:
    by: float = param(1.0, low=0, high=100, help="How far off to be.")

    def guess(self, data):
        return data + self.by


@dataclass
class Lucky:
    def guess(self, data):
        qembench.note(f"looked in {Path.cwd() / 'hat.txt'}")
        qembench.count("draws", len(data))
        return np.random.normal(size=len(data))


@dataclass
class Faulty:
    how: Literal[
        "raise", "exit", "segfault", "hang", "hoard", "print", "skip", "nan", "flaky", "markup"
    ] = "print"

    def guess(self, data):
        if self.how == "raise" or (self.how == "flaky" and Path("broken").exists()):
            raise RuntimeError("no luck")
        if self.how == "exit":
            sys.exit(3)
        if self.how == "segfault":
            ctypes.string_at(0)
        if self.how == "hang":
            Path("draft").write_text(str(os.getpid()))
            Path("draft").rename("hanging")
            time.sleep(120)
        if self.how == "hoard":
            hoard = []
            while len(hoard) < 100:
                hoard.append(b"x" * 10**7)
                time.sleep(0.01)
        if self.how == "markup":
            raise ValueError("<script>alert(1)</script> | [a](b) *c* $x$\n# d")
        if self.how == "skip":
            raise qembench.Skip("=not today")
        print("chatter")
        os.write(1, b"more chatter\n")
        return data * np.nan if self.how == "nan" else data


@qembench.hookimpl
def qembench_kinds():
    return [Spec(name="guessing", target="toy:Guessing")]


@qembench.hookimpl
def qembench_tasks():
    def claims(path):
        return [{"path": path}] if path.suffix == ".numbers" else []

    return [
        Spec(name="numbers", kind="guessing", target="toy:Numbers"),
        Spec(name="number-file", kind="guessing", target="toy:NumberFile", claims=claims),
    ]


@qembench.hookimpl
def qembench_methods():
    return [
        Spec(name="offset", kind="guessing", target="toy:Offset", summary="Is always off."),
        Spec(name="lucky", kind="guessing", target="toy:Lucky", control=True),
        Spec(name="faulty", kind="guessing", target="toy:Faulty"),
        Spec(name="needy", kind="guessing", target="absent:Needy", libraries=["not-installed"]),
    ]
