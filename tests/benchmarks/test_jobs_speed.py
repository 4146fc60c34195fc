"""Whole jobs from an empty store, beside the release that git has."""

import os
import resource
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import pytest

RELEASE = "8505609"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    command = ["git", "archive", "--output", folder / "source.tar", RELEASE, "harness", "plugins"]
    if subprocess.run(command, cwd=Path(__file__).parents[2], check=False).returncode:
        pytest.skip(f"needs the commit {RELEASE}")
    with tarfile.open(folder / "source.tar") as archive:
        archive.extractall(folder, filter="data")
    return {"PYTHONPATH": f"{folder / 'harness'}{os.pathsep}{folder / 'plugins'}"}


def core_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


@pytest.mark.parametrize(
    ("task", "clock", "rounds"),
    [
        ("trotter6", time.perf_counter, 2),
        ("ising-sequence", core_seconds, 1),
        ("molecule", core_seconds, 1),
    ],
)
def test_job(side_by_side, cores, release, tmp_path, task, clock, rounds):
    def run(environment, task=task, methods="all", profile="standard"):
        command = [sys.executable, "-m", "qembench", "run", "--task", task, "--profile", profile]
        command += [f"--method={name}" for name in methods.split()]
        command += ["--jobs", "2", "--out", tmp_path / str(time.monotonic_ns())]
        subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)

    cores(2)
    for side in ({}, release):  # both compile their kernels first
        run(side, "trotter6", "gain-net cdr gtranqem", "smoke")
    side_by_side(lambda: run({}), lambda: run(release), rounds, clock)
