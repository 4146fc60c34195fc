import os
import time

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def cores():
    """A cell has one core, so both sides get one, and so does every process that they start.

    A benchmark of several workers calls this with their number.
    """
    if not hasattr(os, "sched_setaffinity"):
        pytest.skip("needs Linux, to hold both sides to one core")
    every = sorted(os.sched_getaffinity(0))

    def hold(count):
        if count > len(every):
            pytest.skip(f"needs {count} cores")
        os.sched_setaffinity(0, every[:count])

    hold(1)
    yield hold
    os.sched_setaffinity(0, every)


@pytest.fixture
def side_by_side(benchmark, capsys):
    """Times two jobs in turns, since a machine's speed drifts, and prints their ratio."""

    def side_by_side(ours, theirs, rounds, clock=time.perf_counter):
        times = []

        def turn():
            start, _, middle = clock(), ours(), clock()
            theirs()
            times.append((middle - start, clock() - middle))

        benchmark.group = "both sides together; the ratios are printed above"
        benchmark.pedantic(turn, rounds=rounds)
        own, peer = np.median(times, axis=0)
        with capsys.disabled():
            print(f"\n{benchmark.name}: {own:.4g} s against {peer:.4g} s, {peer / own:.3g}×")

    return side_by_side


@pytest.fixture(autouse=True)
def bytecode(monkeypatch):
    """pip has compiled the peers, so a checkout must be free to keep its bytecode too."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
