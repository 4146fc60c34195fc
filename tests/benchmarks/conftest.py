import os

import pytest


@pytest.fixture(autouse=True)
def one_core():
    """A cell has one core, so both sides get one, and so does every process that they start."""
    if not hasattr(os, "sched_setaffinity"):
        pytest.skip("needs Linux, to hold both sides to one core")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    yield
    os.sched_setaffinity(0, cores)
