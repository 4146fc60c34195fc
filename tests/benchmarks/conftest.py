import os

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
